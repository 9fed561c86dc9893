package discover

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"
)

const (
	// A doubtful address is asked this often more, and waited for this many times as long.
	secondLooks, patience = 3, 3
	// Garbage at more addresses than this, in one sweep, is the wire's and not the devices'.
	maxGarbled = 4
	// slowAnswer is how long the port stays open for an answer, before it makes way
	// for the identification of another device.
	slowAnswer = 700 * time.Millisecond
)

// sweeper carries out one sweep.
type sweeper struct {
	*scan
	sweep sweep
	port  *port

	unanswered time.Time // when the latest question that got no answer was asked
	clashes    map[uint16]bool
	garbledAt  []uint16 // the addresses whose every answer was garbled
	falseLeads int      // addresses with garbage and no answer
	finished   bool
}

func newSweeper(s *scan, next sweep) *sweeper {
	return &sweeper{scan: s, sweep: next, clashes: map[uint16]bool{}, port: &port{
		config: s.config, sweep: next, wait: s.config.Timeout, redial: s.opened[next.endpoint],
		askedAt: map[uint16]time.Time{}, signs: map[uint16]sign{},
	}}
}

func (w *sweeper) run(ctx context.Context) error {
	defer w.port.close()
	err := w.outwaitGlance(ctx)
	if err == nil {
		err = w.askAll(ctx)
	}
	if w.sweep.reach == glance {
		w.glanced[w.sweep.protocol] = w.unanswered
	}
	if err == nil && !w.finished {
		w.port.overhear(ctx, w.unanswered.Add(w.sweep.linger(w.port.wait)))
	}
	if w.port.redial {
		w.opened[w.sweep.endpoint] = true
	}
	if !w.noisy() && w.sweep.reach != glance {
		for _, address := range w.garbledAt {
			w.garbled = append(w.garbled, suspect{w.sweep, address})
		}
	}
	return cmp.Or(w.report(ctx), err, ctx.Err())
}

// outwaitGlance lets the slow answers to a glance go by. They would pass for quick
// ones to this sweep, and the device would then be given too little time.
func (w *sweeper) outwaitGlance(ctx context.Context) error {
	until := w.glanced[w.sweep.protocol].Add(w.sweep.linger(w.port.wait))
	if time.Until(until) <= 0 {
		return nil
	}
	err := w.port.connect(ctx)
	w.port.overhear(ctx, until)
	clear(w.port.signs)
	return err
}

func (w *sweeper) askAll(ctx context.Context) error {
	for i, address := range w.sweep.addresses {
		if w.finished || w.reported[place{w.sweep.protocol, address}] {
			continue
		}
		if w.config.OnProgress != nil {
			w.config.OnProgress(Progress{w.sweep.endpoint, w.sweep.protocol.name, address, w.sweep.cost(i, w.port.wait) + w.left()})
		}
		if err := w.examine(ctx, i); err != nil {
			return err
		}
		if err := w.report(ctx); err != nil {
			return err
		}
	}
	return nil
}

// examine asks the sweep's ith address, and looks again if what comes is neither silence nor one answer.
func (w *sweeper) examine(ctx context.Context, i int) error {
	address, previous := w.sweep.addresses[i], w.sweep.addresses[max(i-1, 0)]
	first, err := w.port.ask(ctx, address, w.sweep.waitAt(i, w.port.wait))
	if _, heard := w.port.signs[address]; !heard && !first.settled {
		w.unanswered = w.port.askedAt[address]
	}
	switch {
	case err != nil:
		return err
	case first.answers > 1:
		return w.lookAgain(ctx, address)
	case first.answers == 1 || !first.garbled || w.noisy() || !w.sweep.protocol.serial:
		return nil
	}
	if err := w.lookAgain(ctx, address); err != nil {
		return err
	}
	if _, heard := w.port.signs[address]; heard {
		return nil
	}
	if w.falseLeads++; w.noisy() {
		w.warn(fmt.Errorf("%s carries bytes that are not %s: another master, another protocol, a wrong speed or noise",
			w.sweep.endpoint, w.sweep.protocol.name))
	}
	if previous != address && !slices.Contains(w.garbledAt, address) {
		_, err = w.port.ask(ctx, previous, patience*w.port.wait) // its slow answer may have run into our question
	}
	return err
}

func (w *sweeper) lookAgain(ctx context.Context, address uint16) error {
	for look := range secondLooks {
		again, err := w.port.ask(ctx, address, patience*w.port.wait)
		if err != nil || again.answers == 1 || again.answers == 0 && !again.garbled {
			return err
		}
		if w.clashes[address] = again.answers > 1 && look > 0; w.clashes[address] {
			return nil
		}
	}
	// The garbage is the address's own only if the wire is quiet when nobody is asked.
	if !w.port.overhear(ctx, time.Now().Add(patience*w.port.wait)).garbled {
		w.garbledAt = append(w.garbledAt, address)
	}
	return nil
}

func (w *sweeper) noisy() bool { return w.falseLeads > maxGarbled }

// news lists the addresses that have been heard and are yet to be reported.
func (w *sweeper) news() []uint16 {
	background := w.background[w.sweep.protocol]
	return slices.DeleteFunc(slices.Sorted(maps.Keys(w.port.signs)), func(address uint16) bool {
		wanted := len(w.config.Addresses) == 0 || slices.Contains(w.config.Addresses, address)
		return !wanted || !w.sweep.protocol.valid(address) || w.reported[place{w.sweep.protocol, address}] ||
			background != nil && background.refusal == w.port.signs[address].refusal
	})
}

// report identifies what has been heard, and hands it over.
func (w *sweeper) report(ctx context.Context) error {
	if len(w.news()) > 0 {
		w.port.overhear(ctx, w.unanswered.Add(slowAnswer))
	}
	for news := w.news(); len(news) > 0; news = w.news() {
		address := news[0]
		w.reported[place{w.sweep.protocol, address}] = true
		w.settle(w.sweep)
		found := Found{Device: w.device(w.sweep, address), Clash: w.clashes[address], AnyAddress: w.answersAnywhere(ctx, address)}
		if w.port.echoes {
			found.Device.Endpoint = withOption(found.Device.Endpoint, "echo", "true")
		}
		if w.port.close(); !found.Clash { // whose answers would they be?
			found.Device.Model, found.Identity = identify(ctx, found.Device, max(w.port.signs[address].delay, w.config.Timeout))
		}
		if err := w.handOver(found); err != nil {
			return err
		}
	}
	return nil
}

// answersAnywhere reports whether addresses that are nobody's get the same kind of
// answer as this one. A short list is asked as it stands, and nothing besides.
func (w *sweeper) answersAnywhere(ctx context.Context, address uint16) bool {
	p := w.sweep.protocol
	if _, checked := w.background[p]; checked || len(p.unused) == 0 || len(p.addresses(w.config)) <= nearAddresses {
		return false
	}
	w.background[p] = nil
	own := w.port.signs[address]
	for _, unused := range p.unused {
		_, err := w.port.ask(ctx, unused, w.port.wait+2*own.delay)
		if theirs, heard := w.port.signs[unused]; err != nil || !heard || theirs.refusal != own.refusal {
			return false
		}
	}
	w.background[p] = &own
	if own.refusal == 0 { // where the answer is a refusal, other addresses may yet answer otherwise
		w.finished = true
		w.drop(func(other sweep) bool { return other.protocol == p })
	}
	return true
}
