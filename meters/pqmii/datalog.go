package pqmii

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiilog"
)

const (
	regLogBlock    = 0x0A00 // the selected block's number, then its registers
	regLogNumbers  = 0x0A50
	regLogHeader   = 0x0A90 // of log 1
	logHeaderPitch = 0x1C
	regLogSelector = 0x1268

	// Records are held back until the header shows that they were not overwritten
	// while being read. It is read again after about this many registers.
	logBatch = 8 * pqmiilog.BlockSize
)

// LogRecord is one record of a data log.
type LogRecord struct {
	// Time is derived from the newest record's and the log's interval, since records
	// carry none. It is wrong for a record from before a pause in logging or a step
	// of the clock. It is zero unless Stamp is valid.
	Time     time.Time
	Stamp    meters.Stamp
	Lost     int              // records just before this one that the log does not hold, going by the times
	Readings []meters.Reading // in the order of the memory map, named as the unit is wired now
}

// LogRecords downloads the records of data log 1 or 2 that are later than after,
// oldest first. The zero time means all. The log can go on running. An error ends
// the sequence. The loop's body may call the meter.
func (m *Meter) LogRecords(ctx context.Context, log int, after time.Time, progress Progress) iter.Seq2[LogRecord, error] {
	const op = "download data log"
	if log != 1 && log != 2 {
		return func(yield func(LogRecord, error) bool) {
			yield(LogRecord{}, m.port.Wrap(op, fail.Invalid("log %d: a PQMII has logs 1 and 2", log)))
		}
	}
	return records(ctx, m, op, progress, func(ctx context.Context, d *download, emit func(LogRecord) error) error {
		l := &logDownload{download: d, register: uint16(regLogHeader + (log-1)*logHeaderPitch)}
		if err := l.open(ctx, log); err != nil || l.first.Used == 0 {
			return err
		}
		return l.run(ctx, l.first.After(after), emit)
	})
}

// logDownload numbers records from the oldest at its start.
type logDownload struct {
	*download
	register      uint16 // of the header
	fields        []pqmiilog.Field
	first, latest pqmiilog.Header
	oldest        int   // the oldest record that the latest header holds
	block         block // the last one read, in which the next batch may begin
}

func (l *logDownload) open(ctx context.Context, log int) error {
	b, err := l.read(ctx, regLogNumbers, int(l.register-regLogNumbers)+pqmiilog.HeaderSize)
	if err != nil {
		return err
	}
	if l.first, err = l.parse(b); err != nil || l.first.Used == 0 {
		return err
	}
	l.latest = l.first
	if l.fields, err = l.first.Chosen(log, b.data); err != nil {
		return l.Wrap(l.op, err)
	}
	return nil
}

func (l *logDownload) parse(b block) (pqmiilog.Header, error) {
	newest, _ := b.stamp(l.register+2, l.zone)
	header, err := pqmiilog.ParseHeader(b.bytes(l.register, pqmiilog.HeaderSize), newest)
	if err != nil {
		return header, l.Wrap(l.op, err)
	}
	return header, nil
}

// run emits the records from next to the newest at the start. If the meter
// overtakes it, it goes on until a record can carry the loss.
func (l *logDownload) run(ctx context.Context, next int, emit func(LogRecord) error) error {
	end, lost, overtaken := l.first.Used, 0, 0
	total := end - max(next, 0)
	l.progress.report(0, total)
	for next < end || lost > 0 {
		if overtaken++; overtaken > maxOvertaken {
			return l.changed("the meter logs faster than the line can read")
		}
		if next < l.oldest {
			next, lost = l.oldest, lost+l.oldest-next
		}
		if next >= end {
			// The block in hand is older than this record.
			end, l.block = next+1, block{}
		}
		data, err := l.readBatch(ctx, next, end)
		if err != nil {
			return err
		}
		for record := range slices.Chunk(data, 2*l.first.Width) {
			if next++; next <= l.oldest {
				lost++
				continue
			}
			if err := emit(l.decode(next-1, lost, record)); err != nil {
				return err
			}
			lost, overtaken = 0, 0
		}
		l.progress.report(total-(end-next), total)
	}
	return nil
}

func (l *logDownload) decode(i, lost int, data []byte) LogRecord {
	r := LogRecord{Time: l.first.Time(i), Stamp: meters.ValidStamp, Lost: lost}
	if r.Time.IsZero() {
		r.Stamp = meters.InvalidStamp
	}
	r.Readings = l.readings(l.fields, data, r.Time, r.Stamp)
	return r
}

// readBatch reads some whole records from next on, and then finds which of them
// the log still holds.
func (l *logDownload) readBatch(ctx context.Context, next, end int) ([]byte, error) {
	register, slots := l.first.Span(next)
	left := min(end-next, slots, logBatch/l.first.Width) * l.first.Width
	data := make([]byte, 0, 2*left)
	for left > 0 {
		if err := l.readBlock(ctx, uint16(register/pqmiilog.BlockSize)); err != nil {
			return nil, err
		}
		offset := register % pqmiilog.BlockSize
		count := min(left, pqmiilog.BlockSize-offset)
		data = append(data, l.block.bytes(uint16(regLogBlock+1+offset), count)...)
		register, left = register+count, left-count
	}
	return data, l.checkHeader(ctx)
}

func (l *logDownload) readBlock(ctx context.Context, number uint16) error {
	held := func() bool { return l.block.data != nil && l.block.word(regLogBlock) == number }
	if held() {
		return nil
	}
	return l.selected(ctx, regLogSelector, number, func() (_ bool, err error) {
		l.block, err = l.read(ctx, regLogBlock, 1+pqmiilog.BlockSize)
		return held(), err
	})
}

func (l *logDownload) checkHeader(ctx context.Context) error {
	b, err := l.read(ctx, l.register, pqmiilog.HeaderSize)
	if err != nil {
		return err
	}
	header, err := l.parse(b)
	if err != nil {
		return err
	}
	overwritten, ok := l.latest.Overwritten(header)
	if !ok {
		return l.changed("the log was cleared, resized or paused, or the clock was set")
	}
	l.latest, l.oldest = header, l.oldest+overwritten
	return nil
}
