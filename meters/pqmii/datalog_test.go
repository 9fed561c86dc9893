package pqmii_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// logRig shows the selected one of some blocks.
func logRig(t *testing.T, im image, blocks map[uint16][64]uint16) *rig {
	t.Helper()
	return im.reacting(t, func(registers []uint16, _ byte, _ uint16) {
		block := blocks[registers[0x1268]]
		registers[0x0A00] = registers[0x1268]
		copy(registers[0x0A01:], block[:])
	})
}

// Log 2 is a full ring of three records of 8 bytes from block 1534, register 58.
// The oldest is the second, in which the energy straddles two blocks.
func circulatingLog() (image, map[uint16][64]uint16) {
	return image{
			0x0A50: {1}, 0x0A55: {2}, 0x0A6F: {3}, 0x0A70: {2},
			0x0AAC: {0, 3600, 0x001E, 30300, 0x060F, 1997, 1534, 57, 8, 0, 3, 1534, 61, 0, 0, 1534, 61, 0, 0, 1, 0, 3},
		}, map[uint16][64]uint16{
			1534: {57: 33, 6003, 1, 3, 11, 6001, 1},
			1535: {1, 22, 6002, 1, 2},
		}
}

func logLines(records []pqmii.LogRecord) (lines []string) {
	for _, r := range records {
		lines = append(lines, fmt.Sprint(r.Time.Format(time.StampMilli), " ", r.Lost, " ", strings.Join(texts(r.Readings), ", ")))
	}
	return lines
}

func TestCirculatingLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		im, blocks := circulatingLog()
		r := logRig(t, im, blocks)
		want := []string{
			"Jun 14 22:30:30.300 0 unbalance.current 1.1 %, frequency 60.01 Hz, energy.active.import 65537000 Wh",
			"Jun 14 23:30:30.300 0 unbalance.current 2.2 %, frequency 60.02 Hz, energy.active.import 65538000 Wh",
			"Jun 15 00:30:30.300 0 unbalance.current 3.3 %, frequency 60.03 Hz, energy.active.import 65539000 Wh",
		}
		all := must(drain(r.LogRecords(t.Context(), 2, time.Time{}, nil)))
		same(t, logLines(all), want)
		same(t, r.writes(), []string{"10 12 68 00 01 02 05 FE", "10 12 68 00 01 02 05 FF", "10 12 68 00 01 02 05 FE"})

		same(t, logLines(must(drain(r.LogRecords(t.Context(), 2, all[1].Time, nil)))), want[2:])
		same(t, must(drain(r.LogRecords(t.Context(), 2, all[2].Time, nil))), nil)
		same(t, must(drain(r.LogRecords(t.Context(), 2, all[0].Time.Add(-5*time.Hour), nil)))[0].Lost, 4)
		same(t, must(drain(r.LogRecords(t.Context(), 1, time.Time{}, nil))), nil)
	})
}

func TestLogOfEveryValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var blocks [2][64]uint16
		for i := range 83 {
			blocks[i/64][i%64] = uint16(i + 1)
		}
		r := logRig(t, image{
			0x0A50: slices.Repeat([]uint16{1}, 54),
			0x0A90: {1, 20864, 0, 0, 0x0D01, 2024, 0, 0, 166, 0, 1184, 0, 0, 0, 0, 1, 19, 0, 0, 0, 0, 1},
		}, map[uint16][64]uint16{0: blocks[0], 1: blocks[1]})
		record := must(drain(r.LogRecords(t.Context(), 1, time.Time{}, nil)))[0]
		var got []string // each value's name, and the place of its last register
		for _, reading := range record.Readings {
			got = append(got, fmt.Sprint(reading.Quantity, "@", int64(reading.Raw)&0xFFFF))
		}
		same(t, got, strings.Fields(`current.l1@1 current.l2@2 current.l3@3 current.avg@4 current.n@5 unbalance.current@6
			voltage.l1n@8 voltage.l2n@10 voltage.l3n@12 voltage.ln.avg@14
			voltage.l12@16 voltage.l23@18 voltage.l31@20 voltage.ll.avg@22 unbalance.voltage@23
			power.active.l1@25 power.reactive.l1@27 power.apparent.l1@29 powerfactor.l1@30
			power.active.l2@32 power.reactive.l2@34 power.apparent.l2@36 powerfactor.l2@37
			power.active.l3@39 power.reactive.l3@41 power.apparent.l3@43 powerfactor.l3@44
			power.active.total@46 power.reactive.total@48 power.apparent.total@50 powerfactor.total@51 frequency@52
			energy.active.import@54 energy.active.export@56 energy.reactive.import@58 energy.reactive.export@60 energy.apparent.total@62
			current.l1.demand@63 current.l2.demand@64 current.l3.demand@65 current.n.demand@66
			power.active.total.demand@68 power.reactive.total.demand@70 power.apparent.total.demand@72
			thd.current.l1@73 thd.current.l2@74 thd.current.l3@75 thd.current.n@76
			thd.voltage.l1n@77 thd.voltage.l2n@78 thd.voltage.l3n@79 thd.voltage.l12@80 thd.voltage.l23@81 analog.input.1@83`))
		same(t, record.Stamp, meters.InvalidStamp) // month 13
		same(t, record.Time, time.Time{})
	})
}

func TestLogIsNotGuessedAt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		im, blocks := circulatingLog()
		im[0x0A51] = []uint16{2}
		r := logRig(t, im, blocks)
		got, err := drain(r.LogRecords(t.Context(), 2, time.Time{}, nil))
		matches(t, err, gridpoll.ErrBadReply)
		if got != nil || !strings.Contains(err.Error(), "take 10 bytes, but its records have 8") {
			t.Errorf("got %v with error %v", got, err)
		}

		_, err = drain(r.LogRecords(t.Context(), 3, time.Time{}, nil))
		matches(t, err, gridpoll.ErrInvalid)

		im, _ = circulatingLog()
		got, err = drain(im.rig(t).LogRecords(t.Context(), 2, time.Time{}, nil)) // always shows block 0
		matches(t, err, pqmii.ErrChanged)
		same(t, got, nil)
	})
}

// countingLog has log 1 record the analog input each second, in 485 slots. tick
// lets n records be written, in each of which the input is the Unix time.
func countingLog(t *testing.T, mode uint16) (r *rig, tick func(n int)) {
	t.Helper()
	r, unit, state := recording(t, false)
	r.store(t, 0x1260, 0, 1, 0, 1, mode, 0, 1, 1)
	r.store(t, 0x12A5, 1)
	state.Set("analog.input.1", float64(time.Now().Unix()))
	r.store(t, 0x0080, 5, 28, 1)
	return r, func(n int) {
		for range n {
			next := time.Now().Truncate(time.Second).Add(time.Second)
			time.Sleep(time.Until(next.Add(500 * time.Millisecond)))
			state.Set("analog.input.1", float64(next.Unix()))
			unit.Handle([]byte{3, 0x02, 0x1C, 0, 1}) // the simulator logs when it is asked
		}
	}
}

func TestRunningLog(t *testing.T) {
	const fill, circulate = 0, 1
	for name, tc := range map[string]struct {
		mode           uint16
		before, during int // records written, after the first
		want           []string
	}{
		"filling":               {fill, 299, 20, []string{"0-299"}},
		"filled":                {fill, 600, 20, []string{"0-484"}},
		"wrapped":               {circulate, 600, 20, []string{"116-600"}},
		"overtaken":             {circulate, 484, 300, []string{"0-255", "44 lost, 300-484"}},
		"lapped exactly":        {circulate, 484, 485, []string{"0-255", "229 lost, 485-485"}},
		"lapped more than once": {circulate, 484, 1000, []string{"0-255", "744 lost, 1000-1000"}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				start := time.Now().Unix()
				r, tick := countingLog(t, tc.mode)
				tick(tc.before)
				var runs []string
				head, last := "", int64(-2)
				for record, err := range r.LogRecords(t.Context(), 1, time.Time{}, nil) {
					noError(t, err)
					same(t, int64(record.Readings[0].Value), record.Time.Unix())
					n := record.Time.Unix() - start
					if runs == nil {
						tick(tc.during)
					}
					if n != last+1 || record.Lost > 0 {
						head, runs = strings.TrimPrefix(fmt.Sprint(record.Lost, " lost, ", n), "0 lost, "), append(runs, "")
					}
					runs[len(runs)-1], last = fmt.Sprint(head, "-", n), n
				}
				same(t, runs, tc.want)
			})
		})
	}
}

func TestLogClearedDuringTheDownload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, tick := countingLog(t, 1)
		tick(400)
		got, err := drain(r.LogRecords(t.Context(), 1, time.Time{}, func(done, _ int) {
			if done > 0 {
				for _, operation := range []uint16{29, 30, 28} { // stop, resize, start
					r.store(t, 0x0080, 5, operation, 1)
				}
			}
		}))
		matches(t, err, pqmii.ErrChanged)
		same(t, len(got), 256)
	})
}

func TestLogThatOutrunsTheLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		im, _ := circulatingLog()
		r := im.reacting(t, func(registers []uint16, function byte, _ uint16) {
			if registers[0x0A00] = registers[0x1268]; function == 3 {
				registers[0x0AB1]++ // a year is a whole number of laps
			}
		})
		got, err := drain(r.LogRecords(t.Context(), 2, time.Time{}, nil))
		if matches(t, err, pqmii.ErrChanged); got != nil || !strings.Contains(err.Error(), "faster than the line") {
			t.Errorf("got %v with error %v", got, err)
		}
	})
}
