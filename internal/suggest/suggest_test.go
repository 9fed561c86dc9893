package suggest_test

import (
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/internal/suggest"
)

func TestNearest(t *testing.T) {
	words := []string{"current.l1", "voltage.l1n", "frequency"}
	for word, want := range map[string]string{
		"current.1": "current.l1", "VOLTAGE.L1": "voltage.l1n", "freq": "frequency",
		strings.Repeat("frequency", 1e5): "frequency",
	} {
		if got := suggest.Nearest(word, words); got != want {
			t.Errorf("Nearest(%.20q) = %q, want %q", word, got, want)
		}
	}
}
