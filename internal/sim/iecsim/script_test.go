package iecsim_test

import (
	"encoding/hex"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// master plays a conversation, byte for byte, under synctest.
type master struct {
	t    *testing.T
	conn *simline.PipeEnd
}

func dial(t *testing.T, handler simline.Handler) master {
	near, far := simline.Pipe()
	go handler(far)
	t.Cleanup(func() { _ = near.Close() })
	return master{t, near}
}

// exchange sends some hexadecimal and demands exactly the answer, which ends in
// "EOF" if the station hangs up.
func (m master) exchange(send, want string) {
	m.t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(send, " ", ""))
	if err != nil {
		m.t.Fatal(err)
	}
	if len(b) > 0 {
		if _, err := m.conn.Write(b); err != nil {
			m.t.Fatal(err)
		}
	}
	synctest.Wait()
	_ = m.conn.SetReadDeadline(time.Now().Add(time.Microsecond))
	answer, err := io.ReadAll(m.conn)
	got := hex.EncodeToString(answer)
	if err == nil {
		got += "EOF"
	}
	if got != strings.ReplaceAll(want, " ", "") {
		m.t.Fatalf("after %q:\n got %s\nwant %s", send, got, want)
	}
}

func wantViolation(t *testing.T, got []error, text string) {
	t.Helper()
	if len(got) != 1 || !strings.Contains(got[0].Error(), text) {
		t.Errorf("violations: %v; want %q", errors.Join(got...), text)
	}
}
