package line

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/backoff"
)

// This file is the one policy for silent devices: when one loses its retries, and
// when it rests so that the others can have the wire.
//
// A device may ignore some requests and answer others. So silence is counted in two
// groups: among the blocks that it has served, and among all others. Each group goes
// through the states below by itself, and any answer returns both to answering.

const (
	// A silent device rests up to this many times as long as it held the wire.
	maxRestFactor = 10
	maxRest       = time.Minute
	// A try is kept this many times as long for a block that was turned away.
	keptFactor = 2
	maxBlocks  = 128 // remembered for one device
)

// presence is what a group's latest calls have shown.
type presence uint8

const (
	answering presence = iota // or not asked yet
	missing                   // the latest call went unanswered
	resting                   // so did the one before: there is a rest between tries
)

// sign is what one call showed.
type sign uint8

const (
	answer       sign = iota
	miss              // no reply, retries included
	expectedMiss      // the first since an answer, of a block that the device ignores
)

var presenceAfter = [...][3]presence{
	answering: {answer: answering, miss: missing, expectedMiss: answering},
	missing:   {answer: answering, miss: resting, expectedMiss: missing},
	resting:   {answer: answering, miss: resting, expectedMiss: resting},
}

// blockRecord is how a device has treated a block.
type blockRecord struct {
	key     uint64
	served  bool // it has answered it at some time
	ignored bool // it left the latest call unanswered, and then answered another block
	missed  bool // since the device's latest answer
	tried   bool // in this round of its group's tries
}

// group is the silence among some of a device's blocks.
type group struct {
	presence    presence
	misses      int    // calls in a row
	lineAnswers uint64 // when they began
	cost        time.Duration
	restUntil   time.Time

	wanted    bool      // a block that has had no try in this round was turned away
	keptUntil time.Time // how long the next try is kept for it
}

// silence is the line's share of the policy. Its lock guards the devices too.
type silence struct {
	sync.Mutex
	answers uint64 // by any device
}

// Device keeps one silent device from using up a shared wire. It rests for twice
// as long after each call, but only while other devices are answering: alone on
// its line it harms nobody.
//
// Its own [Block] stands for all requests, in a protocol that does not tell them apart.
type Device struct {
	Block
	line  *Line
	reach *Reach

	served, others group
	blocks         []blockRecord
	known          bool      // it has answered at some time
	doubted        bool      // it had not by a call under [Sparing]
	anyMissed      bool      // since its latest answer
	failures       int       // requests since then, but for blocks that it ignores
	aliveOn        *Conn     // the connection whose path counts it as alive
	abandoned      time.Time // since when callers have waited in vain, and left
}

// Block is one request that a device is asked again and again.
type Block struct {
	device *Device
	key    uint64
}

// NewDevice returns the state of one address on the line.
func (l *Line) NewDevice() *Device {
	d := &Device{line: l, reach: l.NewReach()}
	d.Block = d.For(0)
	return d
}

// For returns the block that key stands for.
func (d *Device) For(key uint64) Block { return Block{d, key} }

func (b Block) lock() *Device {
	b.device.line.silence.Lock()
	return b.device
}

func (b Block) unlock() { b.device.line.silence.Unlock() }

// find returns the block's record, which is valid until the next call, and its group.
func (b Block) find() (*blockRecord, *group) {
	d := b.device
	i := slices.IndexFunc(d.blocks, func(r blockRecord) bool { return r.key == b.key })
	if i < 0 {
		if len(d.blocks) == maxBlocks {
			d.blocks = slices.Delete(d.blocks, 0, 1)
		}
		i, d.blocks = len(d.blocks), append(d.blocks, blockRecord{key: b.key})
	}
	if d.blocks[i].served {
		return &d.blocks[i], &d.served
	}
	return &d.blocks[i], &d.others
}

type sparingKey struct{}

// Sparing is for a caller that will soon ask again. A device that has never
// answered, on a line where another has, then gets no retries, and the longest
// rest at once.
func Sparing(ctx context.Context) context.Context { return context.WithValue(ctx, sparingKey{}, true) }

// restError says that a read was not sent. It matches [gridpoll.ErrTimeout].
type restError time.Duration

func (e restError) Error() string {
	return fmt.Sprintf("not asked: the device's last calls got no usable reply, and it is next tried in %v",
		time.Duration(e).Round(time.Millisecond))
}

func (restError) Is(target error) bool { return target == gridpoll.ErrTimeout }

// Admit is called before a read, outside the turn. While the device rests it
// returns an error that matches [gridpoll.ErrTimeout]. Controls skip it.
func (b Block) Admit(ctx context.Context) error {
	d := b.lock()
	d.doubted = d.doubted || !d.known && ctx.Value(sparingKey{}) != nil
	var rest, cost time.Duration
	if d.anyMissed && !IsUrgent(ctx) {
		record, g := b.find()
		rest, cost = d.restOf(g, record), g.cost
		g.wanted = g.wanted || rest > 0 && !record.tried
	}
	b.unlock()
	if rest <= 0 {
		return nil
	}
	// A brief pause keeps a caller's loop from spinning.
	pause := min(rest, cost/20)
	if err := d.line.Sleep(ctx, pause); err != nil || pause == rest {
		return err
	}
	return restError(rest - pause)
}

// Rest returns how much longer the block must wait for its try.
func (b Block) Rest() time.Duration {
	d := b.lock()
	defer b.unlock()
	if !d.anyMissed {
		return 0
	}
	record, g := b.find()
	return d.restOf(g, record)
}

// restOf lets the blocks of a group take the tries in turn. Otherwise one that is
// never answered, and always asked first, would use up every one.
func (d *Device) restOf(g *group, record *blockRecord) time.Duration {
	if g.presence != resting || d.line.silence.answers == g.lineAnswers {
		return 0
	}
	rest := time.Until(g.restUntil)
	if rest <= 0 && g.wanted && record.tried {
		if g.keptUntil.IsZero() {
			g.keptUntil = time.Now().Add(keptFactor * g.cost)
		}
		rest = time.Until(g.keptUntil)
	}
	return max(rest, 0)
}

// Missing reports whether no reply is to be expected, going by the latest calls.
func (b Block) Missing() bool {
	b.lock()
	defer b.unlock()
	return b.missing()
}

func (b Block) missing() bool {
	d := b.device
	record, g := b.find()
	switch {
	case record.missed, record.ignored, g.presence == resting:
		return true
	case record.served: // one other block's silence says nothing about this one
		return false
	}
	return d.served.presence >= missing || !d.known && g.presence == missing
}

// Silent reports whether retries would be a waste of the wire.
func (b Block) Silent() bool {
	d := b.lock()
	defer b.unlock()
	return b.missing() || d.inDoubt()
}

func (d *Device) inDoubt() bool { return !d.known && d.doubted && d.line.silence.answers > 0 }

// Answered records a reply of any kind that came in time.
func (b Block) Answered() {
	d := b.lock()
	defer b.unlock()
	if d.anyMissed {
		for i, r := range d.blocks {
			if d.blocks[i].tried, d.blocks[i].missed = false, false; r.missed {
				d.blocks[i].ignored = true
			}
		}
		d.served = group{presence: presenceAfter[d.served.presence][answer]}
		d.others = group{presence: presenceAfter[d.others.presence][answer]}
	}
	record, _ := b.find()
	record.served, record.ignored = true, false
	d.known, d.anyMissed, d.failures, d.abandoned = true, false, 0, time.Time{}
	d.line.silence.answers++
	d.reach.Answered()
	d.provePath()
}

// Missed records a call that got no reply, retries included. One attempt held
// the wire for cost.
func (b Block) Missed(cost time.Duration) { b.MissedFor(gridpoll.ErrTimeout, cost) }

// MissedFor is Missed with the cause that the device's state is to show.
func (b Block) MissedFor(cause error, cost time.Duration) {
	d := b.lock()
	defer b.unlock()
	record, g := b.find()
	shown := miss
	if record.ignored && !record.missed {
		shown = expectedMiss
	}
	if record.tried { // every block that wanted a try has had one
		for i := range d.blocks {
			if d.blocks[i].served == record.served {
				d.blocks[i].tried = false
			}
		}
	}
	record.missed, record.tried, d.anyMissed = true, true, true
	if g.presence = presenceAfter[g.presence][shown]; shown == expectedMiss {
		return
	}
	if g.misses++; g.presence == missing {
		g.lineAnswers = d.line.silence.answers
	}
	rests := backoff.Doubling{First: cost, Max: min(maxRestFactor*cost, maxRest)}
	rest := rests.Nth(g.misses)
	if d.inDoubt() {
		rest = rests.Max
	}
	g.cost, g.restUntil, g.wanted, g.keptUntil = cost, time.Now().Add(rest), false, time.Time{}
	if record.served || !d.known || g.presence == resting {
		d.reach.Silent(cause)
	}
}

// AnsweredLate records a reply that came after its caller had left.
func (d *Device) AnsweredLate() {
	d.lock()
	defer d.unlock()
	d.abandoned = time.Time{}
}

// Abandoned records that a caller has left after waiting so long, and reports
// whether the device has by now been silent for timeout. Without it, callers
// with short deadlines would never find a device or a path dead.
func (d *Device) Abandoned(waited, timeout time.Duration) (overdue bool) {
	d.lock()
	defer d.unlock()
	if d.abandoned.IsZero() {
		d.abandoned = time.Now().Add(-max(waited, 0))
	}
	return time.Since(d.abandoned) >= timeout
}
