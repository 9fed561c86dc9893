package main

import (
	"context"
	"io"
)

// printer writes whole lines for many goroutines. A reader that stalls holds
// them up, but cannot keep them from stopping or giving up a line.
type printer struct {
	out  io.Writer
	turn chan struct{}
}

func newPrinter(out io.Writer) *printer { return &printer{out, make(chan struct{}, 1)} }

// print returns nil once the lines are written.
func (p *printer) print(ctx context.Context, lines []byte) error {
	select {
	case p.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	written := make(chan error, 1)
	go func() {
		_, err := p.out.Write(lines)
		<-p.turn
		written <- err
	}()
	select {
	case err := <-written:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// finish lets a write that is under way end with a whole line, until ctx ends.
func (p *printer) finish(ctx context.Context) {
	select {
	case p.turn <- struct{}{}:
	case <-ctx.Done():
	}
}
