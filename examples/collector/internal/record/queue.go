package record

import (
	"slices"
	"time"
)

// Queue holds polls in order, up to a size. To make room it drops the oldest poll
// of the fastest group, since a newer one soon follows, so that billing readings
// go last. It is not safe for concurrent use.
type Queue struct {
	Limit int // bytes

	bytes, length int
	pushed        uint64
	tiers         []tier // the fastest first
	taken         []entry
}

// tier is the waiting polls of all groups with one interval.
type tier struct {
	interval time.Duration
	entries  []entry
}

type entry struct {
	*Record
	serial uint64
}

// Push adds a poll, and returns how many readings it dropped.
func (q *Queue) Push(r Record) (dropped int) {
	q.pushed++
	t := q.tierOf(r.Interval)
	t.entries = append(t.entries, entry{&r, q.pushed})
	q.bytes += r.Size()
	q.length++
	for i := range q.tiers {
		for t := &q.tiers[i]; q.bytes > q.Limit && len(t.entries) > 0; {
			oldest := t.shift()
			q.forget(oldest)
			dropped += oldest.Count()
		}
	}
	return dropped
}

// Take returns up to n of the oldest polls. They count towards the size, and are
// not dropped, until Settle.
func (q *Queue) Take(n int) (batch []Record) {
	for len(batch) < n {
		var first *tier
		for i := range q.tiers {
			if t := &q.tiers[i]; len(t.entries) > 0 && (first == nil || t.entries[0].serial < first.entries[0].serial) {
				first = t
			}
		}
		if first == nil {
			break
		}
		e := first.shift()
		q.taken, batch = append(q.taken, e), append(batch, *e.Record)
	}
	return batch
}

// Settle removes the first n polls that were taken, and puts the others back.
func (q *Queue) Settle(n int) {
	for _, e := range q.taken[:n] {
		q.forget(e)
	}
	back := map[time.Duration][]entry{}
	for _, e := range q.taken[n:] {
		back[e.Interval] = append(back[e.Interval], e)
	}
	for interval, entries := range back {
		t := q.tierOf(interval)
		t.entries = slices.Insert(t.entries, 0, entries...)
	}
	q.taken = nil
}

// Len returns how many polls the queue holds.
func (q *Queue) Len() int { return q.length }

// Bytes returns their size.
func (q *Queue) Bytes() int { return q.bytes }

func (q *Queue) forget(e entry) {
	q.bytes -= e.Size()
	q.length--
}

func (q *Queue) tierOf(interval time.Duration) *tier {
	i := 0
	for i < len(q.tiers) && q.tiers[i].interval < interval {
		i++
	}
	if i == len(q.tiers) || q.tiers[i].interval != interval {
		q.tiers = slices.Insert(q.tiers, i, tier{interval: interval})
	}
	return &q.tiers[i]
}

func (t *tier) shift() entry {
	e := t.entries[0]
	t.entries[0] = entry{}
	t.entries = t.entries[1:]
	return e
}
