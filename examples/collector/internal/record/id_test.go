package record

import (
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

func contact(value float64, second int, stamp meters.Stamp) meters.Event {
	return meters.Event{Reading: meters.Reading{
		Point: meters.Point{Address: "BI:16"}, Value: value, Time: noon.Add(time.Duration(second) * time.Second), Stamp: stamp,
	}}
}

func TestOnlyRepeatsShareAnID(t *testing.T) {
	on, off := contact(1, 0, meters.ValidStamp), contact(0, 0, meters.ValidStamp)
	later, unstamped := contact(0, 1, meters.ValidStamp), contact(1, 0, meters.NoStamp)
	for name, tc := range map[string]struct {
		events   []meters.Event
		distinct int
	}{
		"sent again":         {[]meters.Event{on, on}, 1},
		"a run sent again":   {[]meters.Event{on, later, on, later}, 2},
		"bounce in one tick": {[]meters.Event{on, off, on}, 3},
		"no time stamp":      {[]meters.Event{unstamped, unstamped}, 2},
		"restarts":           {[]meters.Event{{Kind: meters.Restart}, {Kind: meters.Restart}}, 2},
	} {
		var a, b EventIDs
		seen := map[string]bool{}
		for _, event := range tc.events {
			seen[a.Of("a", event)], seen[b.Of("b", event)] = true, true
		}
		if len(seen) != 2*tc.distinct {
			t.Errorf("%s: %d IDs for two meters, want %d each", name, len(seen), tc.distinct)
		}
	}
}

func TestARepeatKeepsItsIDWhereverTheRunIsResumed(t *testing.T) {
	var first, second EventIDs
	first.Of("m", contact(1, 0, meters.ValidStamp))
	if event := contact(0, 0, meters.ValidStamp); first.Of("m", event) != second.Of("m", event) {
		t.Error("the ID depends on an earlier event with the same time")
	}
}
