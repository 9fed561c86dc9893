package backoff_test

import (
	"math"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/backoff"
)

func TestPausesDoubleUpToTheLimit(t *testing.T) {
	d := backoff.Doubling{First: time.Second, Max: 5 * time.Second}
	for n, want := range map[int]time.Duration{
		0: 0, 1: time.Second, 2: 2 * time.Second, 3: 4 * time.Second, 4: 5 * time.Second, math.MaxInt: 5 * time.Second,
	} {
		if got := d.Nth(n); got != want {
			t.Errorf("pause %d is %v, want %v", n, got, want)
		}
	}
}

func TestJitterTakesAtMostAnEighth(t *testing.T) {
	for range 1000 {
		if got := backoff.Jitter(8 * time.Second); got < 7*time.Second || got > 8*time.Second {
			t.Fatalf("8s became %v", got)
		}
	}
	if got := backoff.Jitter(0); got != 0 {
		t.Errorf("no pause became %v", got)
	}
}
