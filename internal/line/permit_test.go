package line_test

import (
	"errors"
	"testing"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
)

func TestNothingIsSentOnceAPermitLapses(t *testing.T) {
	l, conn, _ := connectPipe(t, "", line.Config{})
	valid := true
	ctx := line.Permitted(t.Context(), func() bool { return valid })
	first := conn.Write(ctx, []byte("<a>"))
	valid = false
	second := conn.Write(ctx, []byte("<b>"))
	if first != nil || !errors.Is(second, line.ErrNotPermitted) || !errors.Is(second, gridpoll.ErrNotSent) {
		t.Errorf("got %v, then %v", first, second)
	}
	if conn.Err() != nil || l.Stats().BytesSent != 3 {
		t.Errorf("the connection has %v, and %+v", conn.Err(), l.Stats())
	}
}
