package simline_test

import (
	"io"
	"math/bits"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// exchange sends "?" to a slave that answers with two frames and hangs up.
func exchange(t *testing.T, faults simline.Faults) (got string, took time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		server := simline.New(func(conn io.ReadWriteCloser) {
			_, _ = conn.Read(make([]byte, 1))
			_, _ = io.WriteString(conn, "aaaa")
			_, _ = io.WriteString(conn, "bbbb")
		})
		defer server.Close()
		server.SetFaults(faults)
		conn, err := server.Dial(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		start := time.Now()
		_, _ = io.WriteString(conn, "?")
		received, _ := io.ReadAll(conn)
		got, took = string(received), time.Since(start)
	})
	return got, took
}

// The protocols' fault tests prove nothing unless the faults happen.
func TestFaultsHappen(t *testing.T) {
	for _, test := range []struct {
		faults simline.Faults
		want   string
		took   time.Duration
	}{
		{simline.Faults{}, "aaaabbbb", 0},
		{simline.Faults{Echo: true}, "?aaaabbbb", 0},
		{simline.Faults{Lose: 2}, "aaaa", 0},
		{simline.Faults{HangUp: 1}, "aa", 0},
		{simline.Faults{Late: 2, Delay: time.Second}, "aaaabbbb", time.Second},
		{simline.Faults{Baud: 100}, "aaaabbbb", 900 * time.Millisecond},
	} {
		if got, took := exchange(t, test.faults); got != test.want || took != test.took {
			t.Errorf("%+v: got %q after %v", test.faults, got, took)
		}
	}
	if got, took := exchange(t, simline.Faults{Split: 1}); got != "aaaabbbb" || took == 0 {
		t.Errorf("split: got %q after %v", got, took)
	}
	if got, _ := exchange(t, simline.Faults{Stray: 2}); len(got) <= 8 || !strings.HasPrefix(got, "aaaa") || !strings.HasSuffix(got, "bbbb") {
		t.Errorf("stray: got %q", got)
	}
	got, _ := exchange(t, simline.Faults{FlipBit: 2})
	flipped := 0
	for i := range len(got) {
		flipped += bits.OnesCount8(got[i] ^ "aaaabbbb"[i])
	}
	if flipped != 1 {
		t.Errorf("flip: got %q", got)
	}
}
