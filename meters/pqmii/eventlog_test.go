package pqmii_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pqmiisim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

var eventImage = image{
	0x0AD0: {7},
	0x0AE0: {7, 61, 0x0D1B, 10015, 0x0A1D, 1997, 0x0105},
	0x0AE7: {101, 102, 103, 4, 15},
	0x0AEC: {1, 1, 0, 232, 0, 233, 0, 401, 0, 402, 0, 403, 6},
	0x0AF9: {0xFF3A, 0xEA7B, 0, 12, 0, 13, 0xFFA1},
	0x0B00: {0, 21, 0xFFFF, 0xFFEA, 0, 23, 96},
	0x0B07: {0, 31, 0, 32, 0, 33, 97},
	0x0B0E: {0x004F, 0x35D1, 0, 42, 0, 43, 98},
	0x0B15: {5998, 0x8000, 0, 0, 52, 0, 53, 0, 54, 0, 55},
	0x0B20: {61, 62, 63, 64, 0xFFFF, 0xFFBF, 0, 66, 0, 67},
	0x0B2A: {71, 72, 73, 74, 75, 76, 77, 78, 79},
	0x0B33: {0, 1234, 9, 5},
}

func texts(readings []meters.Reading) (text []string) {
	for _, reading := range readings {
		text = append(text, reading.String())
	}
	return text
}

func TestEventRecord(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, eventImage.memory(), pqmii.Config{Zone: time.FixedZone("", 3600)})
		events := must(drain(r.EventRecords(t.Context(), pqmii.Bookmark{Number: 6}, nil)))
		same(t, r.writes(), []string{"10 12 C0 00 01 02 00 07"})
		same(t, len(events), 1)
		e := events[0]
		same(t, texts(e.Readings), []string{
			"current.l1 101 A", "current.l2 102 A", "current.l3 103 A", "current.n 4 A", "unbalance.current 1.5 %",
			"voltage.l1n 65537 V", "voltage.l2n 232 V", "voltage.l3n 233 V",
			"voltage.l12 401 V", "voltage.l23 402 V", "voltage.l31 403 V", "unbalance.voltage 0.6 %",
			"power.active.l1 -129161010 W", "power.reactive.l1 120 var", "power.apparent.l1 130 VA", "powerfactor.l1 -0.95",
			"power.active.l2 210 W", "power.reactive.l2 -220 var", "power.apparent.l2 230 VA", "powerfactor.l2 0.96",
			"power.active.l3 310 W", "power.reactive.l3 320 var", "power.apparent.l3 330 VA", "powerfactor.l3 0.97",
			"power.active.total 51911210 W", "power.reactive.total 420 var", "power.apparent.total 430 VA", "powerfactor.total 0.98",
			"frequency 59.98 Hz", "energy.active.import 2147483648000 Wh", "energy.active.export 52000 Wh",
			"energy.reactive.import 53000 varh", "energy.reactive.export 54000 varh", "energy.apparent.total 55000 VAh",
			"current.l1.demand 61 A", "current.l2.demand 62 A", "current.l3.demand 63 A", "current.n.demand 64 A",
			"power.active.total.demand -650 W", "power.reactive.total.demand 660 var", "power.apparent.total.demand 670 VA",
			"thd.current.l1 7.1 %", "thd.current.l2 7.2 %", "thd.current.l3 7.3 %", "thd.current.n 7.4 %",
			"thd.voltage.l1n 7.5 %", "thd.voltage.l2n 7.6 %", "thd.voltage.l3n 7.7 %", "thd.voltage.l12 7.8 %", "thd.voltage.l23 7.9 %",
			"analog.input.1 1234",
		})
		when := time.Date(1997, time.October, 29, 12, 27, 10, 15e6, time.UTC)
		same(t, e.Readings[0].Time, when)
		e.Readings, e.Epoch = nil, 0
		same(t, e, pqmii.EventRecord{
			Bookmark: pqmii.Bookmark{Number: 7}, Time: when, Stamp: meters.ValidStamp, Cause: "alarm.overcurrent.clear", Code: 61,
			States: 0x0105, TraceCause: "undervoltage.l2", Faults: []string{"adc", "inputs"},
		})
	})
}

func TestEventRecordFollowsTheWiring(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := eventImage.memory()
		memory.Registers[0x1053], memory.Registers[0x11C8], memory.Registers[0x0AE4] = 4, 1, 0x0D01 // delta, test mode, month 13
		e := must(drain(newRig(t, memory, pqmii.Config{}).EventRecords(t.Context(), pqmii.Bookmark{Number: 6}, nil)))[0]
		same(t, texts(e.Readings[7:9]), []string{"voltage.l3n NaN V (not-applicable)", "voltage.l12 401 V"})
		same(t, e.Stamp, meters.InvalidStamp)
	})
}

func TestDisturbanceRecord(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := image{0x0E20: {1}, 0x0E30: {1, 4, 0x0020, 0x173B, 59999, 0x021D, 2024, 1, 2, 1, 3449}}.rig(t)
		got := must(drain(r.Disturbances(t.Context(), pqmii.Bookmark{}, nil)))
		got[0].Epoch = 0
		same(t, got, []pqmii.Disturbance{{
			Bookmark: pqmii.Bookmark{Number: 1}, Time: time.Date(2024, time.February, 29, 23, 59, 59, 999e6, time.UTC),
			Stamp: meters.ValidStamp, Type: "undervoltage", Source: "voltage.l31", Cycles: 65538, Voltage: 6898.5,
		}})
		same(t, r.writes(), []string{"10 13 20 00 01 02 00 01"})
	})
}

func addEvents(unit *pqmiisim.Meter, n int) {
	for range n {
		unit.AddEvent(18)
	}
}

// eventRuns downloads the events after *at, which it moves on. It describes each
// run of consecutive numbers, and calls during, if not nil, for each record.
func eventRuns(t *testing.T, r *rig, at *pqmii.Bookmark, during func(number uint16)) (runs []string) {
	t.Helper()
	var head string
	for e, err := range r.EventRecords(t.Context(), *at, nil) {
		noError(t, err)
		if runs == nil || e.Gap != (pqmii.Gap{}) || e.Number != at.Number+1 {
			head, runs = fmt.Sprint(e.Number), append(runs, "")
			if e.Lost > 0 {
				head = fmt.Sprint(e.Lost, " lost, ", head)
			}
			if e.Cleared {
				head = "cleared, " + head
			}
		}
		runs[len(runs)-1], *at = fmt.Sprint(head, "-", e.Number), e.Bookmark
		if during != nil {
			during(e.Number)
		}
	}
	return runs
}

func eraseEvents(t *testing.T, r *rig) {
	t.Helper()
	time.Sleep(time.Second)
	r.store(t, 0x0080, 5, 31)
}

func TestEventsResume(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, unit, _ := recording(t, false)
		var at pqmii.Bookmark
		same(t, eventRuns(t, r, &at, nil), nil)
		addEvents(unit, 3)
		same(t, eventRuns(t, r, &at, nil), []string{"1-3"})
		r.requests = nil
		same(t, eventRuns(t, r, &at, nil), nil)
		same(t, r.reads(), []string{"0AD0+5"})
		addEvents(unit, 150)
		same(t, eventRuns(t, r, &at, nil), []string{"4-153"})
		addEvents(unit, 152)
		same(t, eventRuns(t, r, &at, nil), []string{"2 lost, 156-305"})

		eraseEvents(t, r)
		addEvents(unit, 2)
		same(t, eventRuns(t, r, &pqmii.Bookmark{Number: 305}, nil), []string{"cleared, 1-3"})
		same(t, eventRuns(t, r, &at, nil), []string{"cleared, 1-3"})
		eraseEvents(t, r)
		addEvents(unit, 5) // past the bookmark's number, so only the epoch tells
		same(t, eventRuns(t, r, &at, nil), []string{"cleared, 1-6"})
	})
}

func TestEventsThatChangeDuringTheDownload(t *testing.T) {
	for name, tc := range map[string]struct {
		erase bool
		add   int
		want  []string
	}{
		"more come":            {add: 2, want: []string{"1-150"}},
		"some are overwritten": {add: 12, want: []string{"1-2", "10 lost, 13-150"}},
		"all are overwritten":  {add: 200, want: []string{"1-2", "198 lost, 201-201"}},
		"cleared":              {erase: true, add: 4, want: []string{"1-2", "cleared, 1-5"}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, unit, _ := recording(t, false)
				addEvents(unit, 150)
				done := false
				same(t, eventRuns(t, r, &pqmii.Bookmark{}, func(number uint16) {
					if number == 2 && !done {
						if done = true; tc.erase {
							eraseEvents(t, r)
						}
						addEvents(unit, tc.add)
					}
				}), tc.want)
			})
		})
	}
}

func TestEventNumbersWrap(t *testing.T) {
	for zero, want := range map[uint16][]string{4: {"65535-2"}, 0: {"65535-65535", "1-2"}} {
		synctest.Test(t, func(t *testing.T) {
			count := uint16(65534)
			r := image{}.reacting(t, func(registers []uint16, _ byte, _ uint16) {
				registers[0x0AD0], registers[0x0AE0], registers[0x0AE1] = count, registers[0x12C0], 4
				if registers[0x12C0] == 0 {
					registers[0x0AE1] = zero // a record 0, or no event
				}
			})
			at := pqmii.Bookmark{Number: 65533}
			same(t, eventRuns(t, r, &at, nil), []string{"65534-65534"})
			count = 2
			r.store(t, 0x12C0, 1)
			same(t, eventRuns(t, r, &at, nil), want)
		})
	}
}

func TestDisturbancesKeepTheLast500(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, unit, _ := recording(t, false)
		for i := range uint32(503) {
			unit.AddDisturbance(1, 2, i+1, 180.5)
		}
		got := must(drain(r.Disturbances(t.Context(), pqmii.Bookmark{Number: 1}, nil)))
		same(t, len(got), 500)
		same(t, fmt.Sprintln(got[0].Number, got[0].Lost, got[0].Cycles, got[0].Type, got[0].Voltage, got[499].Cycles), "4 2 4 sag 180.5 503\n")
	})
}

func TestEventsAreCheckedAgainstTheSelector(t *testing.T) {
	for interferences, want := range map[int]error{2: nil, 100: pqmii.ErrChanged} {
		synctest.Test(t, func(t *testing.T) {
			r := image{0x0AD0: {9}}.reacting(t, func(registers []uint16, function byte, _ uint16) {
				if function == 16 {
					registers[0x0AE0], registers[0x0AE1] = 9, 2
					if interferences--; interferences >= 0 {
						registers[0x0AE0], registers[0x0AE1] = 5, 3 // another master's choice
					}
				}
			})
			got, err := drain(r.EventRecords(t.Context(), pqmii.Bookmark{Number: 8}, nil))
			matches(t, err, want)
			if (len(got) == 1) != (want == nil) || want == nil && got[0].Cause != "power.on" {
				t.Errorf("got %+v with error %v", got, err)
			}
		})
	}
}

func TestRefusedSelection(t *testing.T) {
	for overtaken, want := range map[uint16]error{0: gridpoll.ErrRefused, 1: pqmii.ErrChanged} {
		synctest.Test(t, func(t *testing.T) {
			memory := image{0x0AD0: {150}}.memory()
			r := newRig(t, modbussim.UnitFunc(func(request []byte) []byte {
				if request[0] != 16 {
					return memory.Handle(request)
				}
				memory.Registers[0x0AD0] += overtaken
				return modbussim.Exception(request, modbussim.IllegalDataValue)
			}), pqmii.Config{})
			_, err := drain(r.EventRecords(t.Context(), pqmii.Bookmark{}, nil))
			matches(t, err, want)
		})
	}
}

func TestLeavingTheLoopEndsTheDownload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, _ := recording(t, true)
		for _, err := range r.EventRecords(t.Context(), pqmii.Bookmark{}, nil) {
			noError(t, err)
			same(t, len(must(drain(r.EventRecords(t.Context(), pqmii.Bookmark{Number: 5}, nil)))), 1)
			break
		}
		same(t, r.writes(), []string{"10 12 C0 00 01 02 00 01", "10 12 C0 00 01 02 00 06"})
	})
}

func TestSimulatedEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, unit, _ := recording(t, false)
		unit.Restart() // the recorder is off
		r.store(t, 0x12C1, 1)
		unit.Restart()
		r.store(t, 0x0080, 5, 1)
		unit.TriggerTrace(11)
		var got []string
		for _, e := range must(drain(r.EventRecords(t.Context(), pqmii.Bookmark{}, nil))) {
			got = append(got, fmt.Sprint(e.Cause, " ", e.TraceCause, " ", e.Readings[0]))
		}
		same(t, got, []string{
			"power.off none current.l1 100 A", "power.on none current.l1 100 A",
			"reset none current.l1 100 A", "trace.trigger input.1 current.l1 100 A",
		})
	})
}
