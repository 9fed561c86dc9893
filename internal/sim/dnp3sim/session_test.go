package dnp3sim

import (
	"encoding/hex"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// The master's tests cover what a correct master meets. These cover the options,
// and what the outstation must refuse.

type exchange struct {
	request, objects string
	iin              uint16
}

func newSession(config Config) *session {
	table := new(Table)
	table.Fill(30, 4, 5, 6)
	table.Set(30, 2, dnp3app.Object{Index: 3, Flags: dnp3app.Online, Value: 70000})
	config.Database = table
	config.Control = func(Command) uint8 { return StatusSuccess }
	return &session{Outstation: New(config)}
}

func (s *session) check(t *testing.T, exchanges ...exchange) {
	t.Helper()
	for _, e := range exchanges {
		octets, _ := hex.DecodeString(strings.ReplaceAll(e.request, " ", ""))
		request, _ := dnp3app.Parse(octets)
		a := s.handle(request)
		if got := hex.EncodeToString(a.parts[0].objects); got != strings.ReplaceAll(e.objects, " ", "") || a.iin != e.iin {
			t.Errorf("%s: got %s with IIN %#x, want %s with %#x", e.request, got, a.iin, e.objects, e.iin)
		}
	}
}

func TestReadOptions(t *testing.T) {
	newSession(Config{}).check(t,
		exchange{"c001 1e00 06", "1e04 01 0000 0100 0500 0600 1e02 01 0300 0300 21 ff7f", 0},
		exchange{"c001 1e04 00 01 02", "1e04 00 01 01 0600", dnp3app.IINParameter},
		exchange{"c001 1e04 07 01", "1e04 00 00 00 0500", 0},
		exchange{"c001 1e09 06", "", dnp3app.IINUnknownObject},
	)
	newSession(Config{
		RefuseGaps: true, MirrorCounts: true,
		Class0: func() []dnp3app.Header { return []dnp3app.Header{dnp3app.Range(30, 3, 1, 1)} },
	}).check(t,
		exchange{"c001 1e04 00 01 02", "", dnp3app.IINParameter},
		exchange{"c001 1e04 07 01", "1e04 07 01 0500", 0},
		exchange{"c001 3c01 06", "1e03 00 01 01 06000000", 0},
	)
}

func TestEventOptions(t *testing.T) {
	s := newSession(Config{KeepOldest: true, NoClassBits: true, Capacity: func(Event) int { return 1 }})
	for _, value := range []float64{1, 2} {
		s.AddEvent(Event{Class: 1, Group: 32, Variation: 2, ValueAs: func(variation uint8) float64 { return value * float64(variation) }})
	}
	s.AddEvent(Event{Class: 2, Group: 2, Variation: 3, Object: dnp3app.Object{Value: 1, Time: 9}})
	s.check(t,
		exchange{"c001 3c02 06", "2002 28 0100 0000 00 0200", 0},
		exchange{"c001 2001 06", "2001 28 0100 0000 00 01000000", 0},
		exchange{"c001 3c03 06", "3301 07 01 090000000000 0203 28 0100 0000 80 0000", 0},
	)
	if got := s.IIN(); got != dnp3app.IINRestart|dnp3app.IINOverflow {
		t.Errorf("IIN is %#x", got)
	}
}

func TestOperateNeedsItsSelect(t *testing.T) {
	const block = " 2902 17 01 03 0700 "
	selects := exchange{"c003" + block + "00", block + "00", 0}
	synctest.Test(t, func(t *testing.T) {
		s := newSession(Config{MaxSetpoints: 1})
		s.check(t,
			selects, exchange{"c104" + block + "00", block + "00", 0},
			exchange{"c104" + block + "00", block + "02", 0},
			selects, exchange{"c204" + block + "00", block + "02", 0},
			selects, exchange{"c104 2902 17 01 03 0800 00", "2902 17 01 03 0800 02", 0},
			exchange{"c005" + block + "00" + block + "00", block + "08" + block + "08", 0},
			selects,
		)
		time.Sleep(6 * time.Second)
		s.check(t, exchange{"c104" + block + "00", block + "01", 0})
	})
}
