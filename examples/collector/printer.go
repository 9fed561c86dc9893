package main

import (
	"context"
	"io"

	"github.com/gridpoll/gridpoll/internal/gate"
)

// printer writes whole lines for many goroutines. A reader that stalls holds
// them up, but cannot keep them from stopping or giving up a line.
type printer struct {
	out  io.Writer
	turn gate.Gate
}

func newPrinter(out io.Writer) *printer { return &printer{out, gate.New()} }

// print returns nil once the lines are written.
func (p *printer) print(ctx context.Context, lines []byte) error {
	if err := p.turn.Enter(ctx); err != nil {
		return err
	}
	written := make(chan error, 1)
	go func() {
		_, err := p.out.Write(lines)
		p.turn.Leave()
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
func (p *printer) finish(ctx context.Context) { _ = p.turn.Enter(ctx) }
