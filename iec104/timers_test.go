package iec104

import (
	"testing"
	"time"
	"unsafe"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// stepped returns what time.Now would, had the wall clock been stepped by d.
// Package time cannot move one reading without the other.
func stepped(t *testing.T, d time.Duration) time.Time {
	const nanosecondBits = 30
	now := time.Now()
	step := now
	*(*int64)(unsafe.Pointer(&step)) += int64(d/time.Second) << nanosecondBits
	if step.Sub(now) != 0 || step.Round(0).Sub(now.Round(0)) != d {
		t.Skip("time.Time has another layout in this version of Go")
	}
	return step
}

func TestTimersIgnoreASteppedWallClock(t *testing.T) {
	const day = 24 * time.Hour
	server := simline.New((&iecsim.Server104{Station: &iecsim.Station{
		Handle: func(*asdu.ASDU) []asdu.ASDU { return nil },
	}}).Serve)
	defer server.Close()
	l, err := Open("", Config{Dial: server.Dial, T1: time.Hour, T3: time.Hour})
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	client, _ := l.Client(1, ClientConfig{})
	// The frame is not acknowledged for now, so T1 runs beside T3.
	if err := client.LoadDelay(t.Context(), 0); err != nil {
		t.Fatal(err)
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if due := l.session.plan(stepped(t, day)); due != nothing {
		t.Errorf("a step forwards makes %#02x due", due)
	}
	if due := l.session.plan(stepped(t, -day).Add(2 * time.Hour)); due == nothing {
		t.Error("a step backwards holds the timers up")
	}
}
