package deliver

import (
	"context"
	"fmt"
	"io"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/internal/gate"
)

// Printer is an [Output] that writes whole lines to standard output. A reader
// that stalls cannot keep it from stopping.
type Printer struct {
	out    io.Writer
	encode func(record.Record) ([]byte, error)
	turn   gate.Gate
}

// NewPrinter returns a printer of the lines that encode makes of each record.
func NewPrinter(stdout io.Writer, encode func(record.Record) ([]byte, error)) *Printer {
	return &Printer{stdout, encode, gate.New()}
}

// A write ends at the first record past this size, so that a slow reader is seen
// to make progress.
const printBytes = 4096

// Write implements [Output].
func (p *Printer) Write(ctx context.Context, batch []record.Record) (done int, err error) {
	var text []byte
	for ; done < len(batch) && len(text) < printBytes; done++ {
		lines, err := p.encode(batch[done])
		if err != nil && done == 0 {
			return 0, fmt.Errorf("%w: %w", ErrUnfit, err)
		} else if err != nil {
			break
		}
		text = append(text, lines...)
	}
	if err := p.print(ctx, text); err != nil {
		return 0, err
	}
	return done, nil
}

func (p *Printer) print(ctx context.Context, text []byte) error {
	if err := p.turn.Enter(ctx); err != nil {
		return err
	}
	written := make(chan error, 1)
	go func() {
		_, err := p.out.Write(text)
		p.turn.Leave()
		written <- err
	}()
	select {
	case err := <-written:
		if err != nil {
			return fmt.Errorf("%w: standard output: %w", ErrBroken, err)
		}
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Close lets a write that is under way end with a whole line, until ctx ends.
func (p *Printer) Close(ctx context.Context) { _ = p.turn.Enter(ctx) }
