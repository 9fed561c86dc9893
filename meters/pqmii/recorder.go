package pqmii

import (
	"context"
	"errors"
	"hash/crc32"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// Bookmark is a place in the event or disturbance recorder. Keep the last record's
// to resume after it. The zero Bookmark is before the first record.
type Bookmark struct {
	// Number counts the records since the recorder was cleared, from 1.
	Number uint16 `json:"number"`
	// Epoch tells one clearing from the next. If it is zero, a clearing shows only
	// while the recorder has fewer records than Number.
	Epoch uint32 `json:"epoch"`
}

// Gap says what is missing just before a record.
type Gap struct {
	Lost int // records that were overwritten before they could be read
	// Cleared means that the recorder was cleared. Its numbers began again, and
	// any records that had not been read are gone.
	Cleared bool
}

// recorder is a ring of numbered records, of which the selected one is in view.
// The count, and the time of the last clearing, lie a little before it.
type recorder struct {
	count, view, last uint16 // registers
	selector          uint16
	capacity          int
}

// cursor is a download's place in a recorder.
type cursor struct {
	recorder
	at     Bookmark // the last record that was read or lost
	gap    Gap
	newest uint16
}

// update takes in the recorder's header, and moves past what it no longer holds.
// It reports whether the cursor moved.
func (c *cursor) update(header block) bool {
	before := c.at
	c.newest = header.word(c.count)
	c.at.Epoch = max(crc32.ChecksumIEEE(header.bytes(c.count+1, pqmiimap.StampSize)), 1)
	// Within one epoch, a count that falls a long way has wrapped at 65536.
	fell := c.newest < c.at.Number && (before.Epoch == 0 || c.at.Number-c.newest < 1<<15)
	cleared := fell || before.Epoch != 0 && before.Epoch != c.at.Epoch
	if cleared {
		c.at.Number, c.gap.Cleared = 0, true
	}
	lost := max(c.pending()-c.capacity, 0)
	c.at.Number += uint16(lost)
	c.gap.Lost += lost
	return cleared || lost > 0
}

func (c *cursor) pending() int { return int(c.newest - c.at.Number) }

// walk visits the records after a bookmark, as far as the newest at the start. If
// the meter overtakes it, it goes on until a record can carry the gap.
func (r recorder) walk(ctx context.Context, d *download, after Bookmark, visit func(Bookmark, Gap, block) error) error {
	c := &cursor{recorder: r, at: after}
	if _, err := c.readHeader(ctx, d); err != nil {
		return err
	}
	total, overtaken := c.pending(), 0
	d.progress.report(0, total)
	for left := total; left > 0; {
		before := c.gap.Lost
		record, found, err := c.next(ctx, d)
		switch {
		case err != nil:
			return err
		case found:
			if err := visit(c.at, c.gap, record); err != nil {
				return err
			}
			c.gap, overtaken, left = Gap{}, 0, left-1
		case overtaken == maxOvertaken:
			return d.changed("the meter records faster than the line can read")
		default:
			overtaken, left = overtaken+1, min(max(left-(c.gap.Lost-before), 1), c.pending())
			if c.gap.Cleared {
				left = c.pending()
			}
			total = max(total, left)
		}
		d.progress.report(total-left, total)
	}
	return nil
}

func (c *cursor) readHeader(ctx context.Context, d *download) (moved bool, err error) {
	header, err := d.read(ctx, c.count, 1+pqmiimap.StampSize)
	return err == nil && c.update(header), err
}

// next reads the record after the cursor. If that one is gone, it only moves on.
func (c *cursor) next(ctx context.Context, d *download) (record block, found bool, err error) {
	number, moved := c.at.Number+1, false
	err = d.selected(ctx, c.selector, number, func() (held bool, err error) {
		// One request brings the header too, so that the two belong together.
		if record, err = d.read(ctx, c.count, int(c.last-c.count)+1); err != nil {
			return false, err
		}
		moved = c.update(record) || moved
		found = !moved && record.word(c.view) == number
		if number == 0 { // whether a count that wraps passes through 0 is not known
			found = found && record.word(c.view+1) != 0
		}
		return found || moved || number == 0, nil
	})
	if errors.Is(err, gridpoll.ErrRefused) {
		// A unit may refuse the number of a record that it has just dropped.
		if moved, _ = c.readHeader(ctx, d); moved || number == 0 {
			err = nil
		}
	}
	if !moved {
		c.at.Number = number
	}
	return record, found, err
}
