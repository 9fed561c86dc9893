package pqmiilog

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
)

// The data logger's sizes, in registers.
const (
	BlockSize  = 64
	MemorySize = 1536 * BlockSize
	HeaderSize = 22 // as far as the number of records used
)

const maxInterval = 86400 // seconds

// Header says where a data log keeps its records: in a ring of Capacity slots,
// which pays no heed to the blocks that the memory is read in.
type Header struct {
	Interval time.Duration
	Newest   time.Time // of the newest record; zero if the meter gave an impossible time
	Start    int       // the first register of the ring
	Width    int       // registers in a record
	Capacity int
	Oldest   int // the slot of the oldest record
	Used     int
}

// ParseHeader reads the [HeaderSize] registers from 0A90h or 0AACh. newest is the
// time in them. A log with no records has the zero Header.
//
// The two 32-bit pointers go unused, since the manual does not give their unit.
func ParseHeader(b []byte, newest time.Time) (Header, error) {
	word := func(i int) int { return int(binary.BigEndian.Uint16(b[2*i:])) }
	long := func(i int) int64 { return int64(binary.BigEndian.Uint32(b[2*i:])) }
	interval, size, capacity, used := long(0), word(8), long(9), long(20)
	start, first := word(6)*BlockSize+word(7), word(11)*BlockSize+word(12)
	width := size / 2
	switch {
	case used == 0:
		return Header{}, nil
	case interval < 1 || interval > maxInterval:
		return Header{}, fail.BadReply("the log's interval is %d s", interval)
	case size == 0 || size%2 != 0:
		return Header{}, fail.BadReply("the log's records have %d bytes", size)
	case used > capacity || int64(start)+capacity*int64(width) > MemorySize:
		return Header{}, fail.BadReply("%d of %d records of %d bytes from register %d do not fit the log's memory",
			used, capacity, size, start)
	case first < start || (first-start)%width != 0 || (first-start)/width >= int(capacity):
		return Header{}, fail.BadReply("the log's first record is at register %d, where no record begins", first)
	}
	return Header{
		Interval: time.Duration(interval) * time.Second, Newest: newest,
		Start: start, Width: width, Capacity: int(capacity), Oldest: (first - start) / width, Used: int(used),
	}, nil
}

// Span returns the first register of record i, counted from the oldest, and how
// many slots lie between there and the end of the ring.
func (h Header) Span(i int) (register, slots int) {
	slot := (h.Oldest + i) % h.Capacity
	return h.Start + slot*h.Width, h.Capacity - slot
}

// Time derives the time of record i, counted from the oldest. It is zero if the
// header's is.
func (h Header) Time(i int) time.Time {
	if h.Newest.IsZero() {
		return time.Time{}
	}
	// In seconds, since a log can span more than a Duration holds.
	age := int64(h.Used-1-i) * int64(h.Interval/time.Second)
	return time.Unix(h.Newest.Unix()-age, int64(h.Newest.Nanosecond())).In(h.Newest.Location())
}

// After returns the first record that is later than t, counted from the oldest.
// It is negative if that record is no longer held. Derived times move a little
// with each new header, so a record within half a second of t is not later.
func (h Header) After(t time.Time) int {
	if t.IsZero() || h.Newest.IsZero() {
		return 0
	}
	later := math.Ceil((seconds(t, h.Newest) - 0.5) / h.Interval.Seconds())
	return h.Used - int(min(max(later, 0), math.MaxInt32/2))
}

// Overwritten returns how many of h's oldest records, and of any that followed
// them, a later header no longer holds. It reports false if the log has done
// more than run on: it was cleared, resized or paused, or the clock was stepped.
func (h Header) Overwritten(later Header) (int, bool) {
	if later.Interval != h.Interval || later.Start != h.Start || later.Width != h.Width || later.Capacity != h.Capacity {
		return 0, false
	}
	added := (later.Oldest + later.Used - h.Oldest - h.Used + 2*h.Capacity) % h.Capacity
	if !h.Newest.IsZero() && !later.Newest.IsZero() {
		// The pointers cannot show a whole lap of the ring. The times do.
		elapsed := seconds(h.Newest, later.Newest) / h.Interval.Seconds()
		laps := math.Round((elapsed - float64(added)) / float64(h.Capacity))
		if laps < 0 || elapsed > math.MaxInt32/2 {
			return 0, false
		}
		added += int(laps) * h.Capacity
		if math.Abs(elapsed-float64(added)) > 1.5 {
			return 0, false
		}
	}
	return h.Used + added - later.Used, later.Used == min(h.Used+added, h.Capacity)
}

func seconds(from, to time.Time) float64 {
	return float64(to.Unix()-from.Unix()) + float64(to.Nanosecond()-from.Nanosecond())/1e9
}
