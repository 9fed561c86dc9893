package guard

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

var settings = Settings{Zone: time.FixedZone("", 2*3600)}

func (s State) read(minute int, value float64, quality meters.Quality) []Update {
	at := time.Date(2026, 3, 1, 21, minute, 0, 0, time.UTC)
	return s.Add(settings, at, "", []meters.Reading{
		{Point: meters.Point{Quantity: "energy.active.net", Unit: meters.WattHour}, Value: value},
		{Point: meters.Point{Quantity: meters.EnergyActiveImport, Unit: meters.WattHour}, Value: value, Quality: quality},
	})
}

func TestTodayBeginsAtTheZonesMidnight(t *testing.T) {
	s := State{}
	for minute := 5; minute <= 85; minute += 10 {
		want := float64(minute - 5)
		if minute > 60 {
			want = float64(minute - 60)
		}
		if got := s.read(minute, 1000+float64(minute), meters.Good); len(got) != 1 || minute > 15 && got[0].Today != want {
			t.Errorf("at minute %d: %+v, want %v today", minute, got, want)
		}
	}
	if got := s.read(95, 1095, meters.Invalid); got != nil {
		t.Errorf("an invalid reading gives %+v", got)
	}
	if got := s.read(96, 1096, meters.Rollover); len(got) != 1 || got[0].Latest.Register != 1096 {
		t.Errorf("a reading with the flag of a roll-over gives %+v", got)
	}
}

func TestARestoredRegisterIsSilentUntilItBelievesAReading(t *testing.T) {
	before, after := State{}, State{}
	for minute := range 5 {
		before.read(minute, 1000+float64(minute), meters.Good)
	}
	saved, _ := json.Marshal(before)
	if err := json.Unmarshal(saved, &after); err != nil {
		t.Fatal(err)
	}
	if got := after.read(5, 0, meters.Good); got != nil {
		t.Errorf("got %+v", got)
	}
	if got := after.read(6, 1006, meters.Good); len(got) != 1 || got[0].Latest.Total != 6 || got[0].Today != 6 {
		t.Errorf("got %+v", got)
	}
}
