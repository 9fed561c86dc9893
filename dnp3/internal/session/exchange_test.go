package session

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

const (
	fir, fin = dnp3app.FIR, dnp3app.FIN
	whole    = fir | fin
)

var start = time.Unix(1_000_000, 0)

func TestExchange(t *testing.T) {
	type fragments = []dnp3app.Control
	for name, test := range map[string]struct {
		unanswered int // reads before this one
		fragments  fragments
		want       []Verdict
	}{
		"one fragment, and its repeat":  {0, fragments{whole, whole}, []Verdict{Accepted, Late}},
		"three fragments":               {0, fragments{fir, 1, fin | 2}, []Verdict{Accepted, Accepted, Accepted}},
		"a fragment is missing":         {0, fragments{fir, fin | 2}, []Verdict{Accepted, Late}},
		"the first is missing":          {0, fragments{fin}, []Verdict{Late}},
		"earlier answers come first":    {2, fragments{whole, whole | 1, whole | 2}, []Verdict{Late, Late, Accepted}},
		"the last number for a read":    {12, fragments{whole | 12}, []Verdict{Accepted}},
		"probes all have the next one":  {40, fragments{whole | 8, whole | 13}, []Verdict{Late, Cleared}},
		"a long answer clears them too": {13, fragments{fir | 13, fin | 14}, []Verdict{Cleared, Late}},
	} {
		e := Exchange{LateLimit: time.Minute}
		for range test.unanswered + 1 {
			e.Request(dnp3app.Read, true, start)
		}
		var got []Verdict
		for _, control := range test.fragments {
			got = append(got, e.Response(control))
		}
		if diff := cmp.Diff(test.want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestOvertakenNumberRestsForLateLimit(t *testing.T) {
	for elapsed, reused := range map[time.Duration]bool{time.Minute: false, time.Minute + 1: true} {
		e, got := Exchange{LateLimit: time.Minute}, false
		lost := e.Request(dnp3app.Read, true, start)
		for range 40 {
			control := e.Request(dnp3app.Read, true, start.Add(elapsed))
			e.Response(control)
			got = got || control == lost
		}
		if got != reused {
			t.Errorf("after %v, reused: %v", elapsed, got)
		}
	}
}

func TestControlsShareNumbersOnlyWhenNoneIsFree(t *testing.T) {
	var e Exchange
	echo := dnp3app.Fragment{Objects: []byte{dnp3app.GroupCROB}}
	for i := range 1000 {
		e.Request(dnp3app.DirectOperate, true, start)
		if doubtful := e.IsDoubtful(echo); doubtful != (i >= dnp3app.Sequences) {
			t.Fatalf("control %d is doubtful: %v", i, doubtful)
		}
	}
	if owed := len(e.numbers.owed); owed > 2*dnp3app.Sequences {
		t.Errorf("%d debts are kept", owed)
	}
}
