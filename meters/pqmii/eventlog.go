package pqmii

import (
	"context"
	"iter"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiilog"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

var (
	eventRecorder       = recorder{count: 0x0AD0, view: 0x0AE0, last: 0x0B36, selector: 0x12C0, capacity: 150}
	disturbanceRecorder = recorder{count: 0x0E20, view: 0x0E30, last: 0x0E3A, selector: 0x1320, capacity: 500}
)

// EventRecord is an event, and what the meter measured when it occurred.
type EventRecord struct {
	Bookmark
	Gap
	Time  time.Time // zero unless Stamp is valid
	Stamp meters.Stamp
	Cause string // such as "power.on" or "alarm.overcurrent.clear"
	Code  uint16 // the cause in format F36
	// States is format F111: bits 0 to 3 are relays 1 to 4. The manual puts the
	// switches in this word too, but does not say where.
	States     uint16
	TraceCause string           // what triggered the trace memory, or "none"
	Faults     []string         // the internal faults that were present
	Readings   []meters.Reading // 51 values, named as the unit is wired now
}

// EventRecords downloads the event recorder's records after a bookmark, oldest
// first. The recorder holds the last 150. An error ends the sequence. The loop's
// body may call the meter.
func (m *Meter) EventRecords(ctx context.Context, after Bookmark, progress Progress) iter.Seq2[EventRecord, error] {
	return recorded(ctx, m, "download events", eventRecorder, after, progress, decodeEvent)
}

func decodeEvent(d *download, at Bookmark, gap Gap, b block) EventRecord {
	e := EventRecord{
		Bookmark: at, Gap: gap, Code: b.word(0x0AE1), States: b.word(0x0AE6),
		Cause:      pqmiimap.Formats[36].Text(b.word(0x0AE1)),
		TraceCause: pqmiimap.Formats[41].Text(b.word(0x0B35)),
		Faults:     pqmiimap.Formats[108].Names(b.word(0x0B36)),
	}
	e.Time, e.Stamp = b.stamp(0x0AE2, d.zone)
	e.Readings = d.readings(pqmiilog.EventFields, b.bytes(0x0AE7, 0x0B35-0x0AE7), e.Time, e.Stamp)
	return e
}

// Disturbance is a time for which a voltage was too low or too high.
type Disturbance struct {
	Bookmark
	Gap
	Time    time.Time // zero unless Stamp is valid
	Stamp   meters.Stamp
	Type    string  // "sag", "swell", "undervoltage" or "overvoltage"
	Source  string  // such as "voltage.l1n"; a bit that the manual does not name is in hexadecimal
	Cycles  uint32  // how long it lasted
	Voltage float64 // the average meanwhile, in volts
}

// Disturbances downloads the voltage disturbance recorder, which holds the last
// 500 records, as [Meter.EventRecords] does the event recorder.
func (m *Meter) Disturbances(ctx context.Context, after Bookmark, progress Progress) iter.Seq2[Disturbance, error] {
	return recorded(ctx, m, "download disturbances", disturbanceRecorder, after, progress, decodeDisturbance)
}

func decodeDisturbance(d *download, at Bookmark, gap Gap, b block) Disturbance {
	t, stamp := b.stamp(0x0E33, d.zone)
	return Disturbance{
		Bookmark: at, Gap: gap, Time: t, Stamp: stamp,
		Type:    pqmiimap.Formats[118].Text(b.word(0x0E31)),
		Source:  pqmiimap.Formats[119].Text(b.word(0x0E32)),
		Cycles:  b.long(0x0E37),
		Voltage: scale.Decimal(float64(b.long(0x0E39)), -1),
	}
}

func recorded[R any](
	ctx context.Context, m *Meter, op string, r recorder, after Bookmark, progress Progress,
	decode func(*download, Bookmark, Gap, block) R,
) iter.Seq2[R, error] {
	return records(ctx, m, op, progress, func(ctx context.Context, d *download, emit func(R) error) error {
		return r.walk(ctx, d, after, func(at Bookmark, gap Gap, b block) error { return emit(decode(d, at, gap, b)) })
	})
}
