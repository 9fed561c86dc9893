package station_test

import (
	"context"
	"io"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/internal/testkit/tshark"
)

// tap keeps the frames that a line sends to a simulated station.
type tap struct {
	mu     sync.Mutex
	frames []tshark.Frame
}

type tapped struct {
	*simline.PipeEnd
	tap *tap
}

func (c tapped) Write(b []byte) (int, error) {
	c.tap.mu.Lock()
	c.tap.frames = append(c.tap.frames, tshark.Frame{Data: slices.Clone(b)})
	c.tap.mu.Unlock()
	return c.PipeEnd.Write(b)
}

func (p *tap) dial(serve simline.Handler) func(context.Context) (io.ReadWriteCloser, error) {
	return func(context.Context) (io.ReadWriteCloser, error) {
		near, far := simline.Pipe()
		go serve(far)
		return tapped{near, p}, nil
	}
}

// dissected names some fields of one of tshark's protocols.
type dissected struct{ protocol, names string }

func (d dissected) fields() (fields []string) {
	for name := range strings.FieldsSeq(d.names) {
		fields = append(fields, d.protocol+"."+name)
	}
	return fields
}

// texts returns "name=value ..." for each row that has any of the fields.
func (d dissected) texts(rows []tshark.Row) (texts []string) {
	digits := strings.NewReplacer("True", "1", "False", "0") // versions differ
	for _, row := range rows {
		var found []string
		for _, field := range d.fields() {
			if row[field] != "" {
				found = append(found, path.Ext(field)[1:]+"="+digits.Replace(row[field]))
			}
		}
		if found != nil {
			texts = append(texts, strings.Join(found, " "))
		}
	}
	return texts
}

// kinds is texts, sorted and without repeats.
func (d dissected) kinds(rows []tshark.Row) []string {
	return slices.Compact(slices.Sorted(slices.Values(d.texts(rows))))
}
