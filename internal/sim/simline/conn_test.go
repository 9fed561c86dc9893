package simline_test

import (
	"errors"
	"io"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func TestAwkwardConnections(t *testing.T) {
	for name, c := range map[string]struct {
		faults simline.Faults
		deafen bool
		want   string // of the requests 1 to 4, sent after pauses of as many seconds; $ is a hang-up
	}{
		"lost requests": {faults: simline.Faults{LoseRequest: 2}, want: "13"},
		"deaf at first": {faults: simline.Faults{DeafFor: 4 * time.Second}, want: "34"},
		"closes idle":   {faults: simline.Faults{CloseIdle: 2500 * time.Millisecond}, want: "12$"},
		"closes after":  {faults: simline.Faults{CloseAfter: 3}, want: "123$"},
		"cut off":       {deafen: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			server := simline.New(func(conn io.ReadWriteCloser) { _, _ = io.Copy(conn, conn) })
			defer server.Close()
			server.SetFaults(c.faults)
			stream, err := server.Dial(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			if c.deafen {
				server.Deafen()
			}
			for i := range byte(4) {
				time.Sleep(time.Duration(i+1) * time.Second)
				_, _ = stream.Write([]byte{'1' + i}) // fails after a hang-up
			}
			_ = stream.(*simline.PipeEnd).SetReadDeadline(time.Now().Add(time.Second))
			got, err := io.ReadAll(stream)
			if !errors.Is(err, os.ErrDeadlineExceeded) {
				got = append(got, '$')
			}
			if string(got) != c.want {
				t.Errorf("%s: got %q, want %q", name, got, c.want)
			}
		})
	}
}
