package dnp3sim

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

const defaultTimeout = 5 * time.Second

// Outstation is one simulated device. It is safe for concurrent use.
type Outstation struct {
	config                       Config
	silent                       atomic.Bool
	requests                     atomic.Int64
	quirked                      atomic.Pointer[Quirks]
	ignores                      atomic.Pointer[func(dnp3app.Fragment) bool]
	keepAlives, keepAlivesMissed atomic.Int64
	changed                      chan struct{} // there may be something to send unsolicited

	mu          sync.Mutex
	iin         uint16
	boots       int
	clockOffset time.Duration
	buffers     buffers
	enabled     uint8 // bit n: class n is unsolicited
	announced   bool  // the null unsolicited response has been confirmed
}

// New returns an outstation that has just started, so IINRestart is set.
func New(config Config) *Outstation {
	config.MaxRequest = cmp.Or(config.MaxRequest, 2048)
	config.MaxFragment = cmp.Or(config.MaxFragment, 2048)
	config.ConfirmTimeout = cmp.Or(config.ConfirmTimeout, defaultTimeout)
	if config.Lock == nil {
		config.Lock = new(sync.Mutex)
	}
	o := &Outstation{config: config, iin: dnp3app.IINRestart, changed: make(chan struct{}, 1)}
	o.quirked.Store(&config.Quirks)
	return o
}

// Restart sets IINRestart, and forgets events, selections and which classes
// were unsolicited. Connections stay open.
func (o *Outstation) Restart() {
	o.update(func() {
		o.iin = o.iin&^dnp3app.IINOverflow | dnp3app.IINRestart
		o.boots++
		o.buffers.clear()
		o.enabled, o.announced = 0, false
	})
}

// SetIIN sets or clears indications. Setting the clock clears IINNeedTime.
func (o *Outstation) SetIIN(bits uint16, on bool) {
	o.update(func() {
		if o.iin &^= bits; on {
			o.iin |= bits
		}
	})
}

// IIN returns the indications that the outstation itself keeps.
func (o *Outstation) IIN() uint16 {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.config.NoClassBits {
		return o.iin
	}
	return o.iin | o.buffers.classBits()
}

// SetSilent makes the outstation ignore its line, as if switched off.
func (o *Outstation) SetSilent(silent bool) { o.silent.Store(silent) }

// Ignore leaves the requests that match unanswered.
func (o *Outstation) Ignore(matches func(dnp3app.Fragment) bool) { o.ignores.Store(&matches) }

// Requests counts the application requests received, without confirmations.
func (o *Outstation) Requests() int { return int(o.requests.Load()) }

// Now returns the outstation's wall clock, as if it were UTC.
func (o *Outstation) Now() time.Time {
	if o.config.Clock != nil {
		return o.config.Clock()
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	return time.Now().Add(o.clockOffset).UTC()
}

// SetTime sets the clock, and clears IINNeedTime.
func (o *Outstation) SetTime(now time.Time) {
	if o.config.SetClock != nil {
		o.config.SetClock(now)
	}
	o.update(func() {
		o.clockOffset = time.Until(now)
		o.iin &^= dnp3app.IINNeedTime
	})
}

func (o *Outstation) bootCount() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.boots
}

func (o *Outstation) update(change func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	change()
	select {
	case o.changed <- struct{}{}:
	default:
	}
}

// indications returns the IIN of a response. Lock must be held.
func (o *Outstation) indications() uint16 {
	iin := o.IIN()
	if o.config.Indications != nil {
		iin |= o.config.Indications()
	}
	return iin
}
