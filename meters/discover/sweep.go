package discover

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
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
	waited     map[uint16]time.Duration // the wait that each address was given
}

func newSweeper(s *scan, next sweep) *sweeper {
	return &sweeper{scan: s, sweep: next, clashes: map[uint16]bool{}, waited: map[uint16]time.Duration{}, port: &port{
		config: s.config, sweep: next, wait: s.wait(next.protocol), redial: s.opened[next.endpoint],
		askedAt: map[uint16]time.Time{}, signs: map[uint16]sign{}, absent: map[uint16]bool{},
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
		err = w.askOverrun(ctx)
	}
	if w.waits[w.sweep.protocol] = w.port.wait; len(w.port.absent) > 0 {
		w.settle(w.sweep) // a gateway is spared the other protocols' questions too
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
	for i := range w.sweep.addresses {
		if err := w.visit(ctx, i); err != nil {
			return err
		}
	}
	return nil
}

// askOverrun asks again where the wait has proved too short for a gateway, which
// may drop the questions that come while it is busy.
func (w *sweeper) askOverrun(ctx context.Context) error {
	overrun := func(address uint16) bool {
		_, heard := w.port.signs[address]
		waited, asked := w.waited[address]
		return asked && waited < w.port.wait && !heard && !w.port.absent[address]
	}
	for said := -1; slices.ContainsFunc(w.sweep.addresses, overrun) && said != len(w.port.absent); {
		said = len(w.port.absent)
		w.port.overhear(ctx, time.Now().Add(w.port.wait)) // it may have queued them instead
	}
	for i, address := range w.sweep.addresses {
		if overrun(address) {
			if err := w.visit(ctx, i); err != nil {
				return err
			}
		}
	}
	return nil
}

// visit examines the sweep's ith address, and reports what has been heard.
func (w *sweeper) visit(ctx context.Context, i int) error {
	address := w.sweep.addresses[i]
	if w.finished || w.reported[place{w.sweep.protocol, address}] {
		return nil
	}
	if w.config.OnProgress != nil {
		w.config.OnProgress(Progress{w.sweep.endpoint, w.sweep.protocol.name, address, w.sweep.cost(i, w.port.wait) + w.left()})
	}
	w.waited[address] = w.port.wait
	if err := w.examine(ctx, i); err != nil {
		return err
	}
	return w.report(ctx)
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
	p := w.sweep.protocol
	return slices.DeleteFunc(slices.Sorted(maps.Keys(w.port.signs)), func(address uint16) bool {
		wanted := len(w.config.Addresses) == 0 || slices.Contains(w.config.Addresses, address)
		return !wanted || !p.valid(address) || w.reported[place{p, address}] ||
			w.likeNobody(address) && (!w.background[p].gateway || slices.Contains(p.unused, address))
	})
}

func (w *sweeper) likeNobody(address uint16) bool {
	b := w.background[w.sweep.protocol]
	return b != nil && b.refusal == w.port.signs[address].refusal
}

// report identifies what has been heard, and hands it over.
func (w *sweeper) report(ctx context.Context) error {
	for news := w.news(); len(news) > 0; news = w.news() {
		address := news[0]
		w.reported[place{w.sweep.protocol, address}] = true
		w.settle(w.sweep)
		doubtful := w.likeNobody(address)
		found := Found{Device: w.device(w.sweep, address), Clash: w.clashes[address], AnyAddress: w.answersAnywhere(ctx, address)}
		if w.port.echoes {
			found.Device.Endpoint = withOption(found.Device.Endpoint, "echo", "true")
		}
		if !found.Clash { // whose answers would they be?
			found.Device.Model, found.Identity = w.identify(ctx, found.Device)
		}
		if doubtful && found.Device.Model == "" {
			continue
		}
		if b := w.background[w.sweep.protocol]; b != nil && !w.likeNobody(address) {
			b.gateway = true
		}
		if err := w.handOver(found); err != nil {
			return err
		}
	}
	return nil
}

func (w *sweeper) identify(ctx context.Context, device catalog.Device) (string, meters.Identity) {
	if framing, isModbus := w.port.probe.(modbusFraming); isModbus {
		return identifyModbus(ctx, w.port, framing, device.Address)
	}
	w.port.overhear(ctx, w.unanswered.Add(slowAnswer))
	w.port.close()
	device.Timeout = max(3*w.port.signs[device.Address].delay, 3*w.config.Timeout, time.Second)
	return identify(ctx, device)
}

// answersAnywhere learns how addresses that are nobody's answer, and reports whether
// this one answers alike. A short list is asked as it stands, and nothing besides.
func (w *sweeper) answersAnywhere(ctx context.Context, address uint16) bool {
	p := w.sweep.protocol
	if _, checked := w.background[p]; checked || len(p.unused) == 0 || len(p.addresses(w.config)) <= nearAddresses {
		return false
	}
	w.background[p] = nil
	for _, unused := range p.unused {
		_, err := w.port.ask(ctx, unused, w.port.wait+2*w.port.signs[address].delay)
		if theirs, heard := w.port.signs[unused]; err != nil || !heard || theirs.refusal != w.port.signs[p.unused[0]].refusal {
			return false
		}
	}
	w.background[p] = &background{refusal: w.port.signs[p.unused[0]].refusal}
	if !w.likeNobody(address) {
		return false
	}
	if w.background[p].refusal == 0 { // where the answer is a refusal, other addresses may yet answer otherwise
		w.finished = true
		w.drop(func(other sweep) bool { return other.protocol == p })
	}
	return true
}
