package pm130

import (
	"context"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/blocks"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// requestCost is the octets of a read and its answer, less the values, with
// their acknowledgements or class polls. It is much the same on both links.
const requestCost = 42

// target is an object to read, and where its reading goes.
type target struct {
	address int
	slot    int
	spec    pm130map.Spec
}

// poll reads a fixed list of objects.
type poll struct {
	meter *Meter
	setup setup
	reads *blocks.List[[]target] // one read command each, in order of address
}

// buffers holds answers while they are decoded. Few of a fleet's meters are being
// read at any moment, so they share them.
var buffers = sync.Pool{New: func() any { return new([]asdu.Object) }}

func (m *Meter) prepare(s setup, wanted []reader.Wanted[pm130map.Spec]) *poll {
	p := &poll{meter: m, setup: s}
	targets, spans := make([]target, len(wanted)), make([]plan.Span, len(wanted))
	for i, w := range wanted {
		address, _ := s.addressOf(w.Spec.Address)
		targets[i] = target{address, w.Slot, w.Spec}
		spans[i] = plan.Span{Space: int(w.Spec.Class), Start: address, Count: 1}
	}
	slices.SortFunc(targets, func(a, b target) int { return a.address - b.address })
	var reads [][]target
	for _, request := range plan.Plan(spans, s.rules()) {
		from := func(address int) int {
			i, _ := slices.BinarySearchFunc(targets, address, func(t target, address int) int { return t.address - address })
			return i
		}
		reads = append(reads, targets[from(request[0].Start):from(request[0].End())])
	}
	p.reads = blocks.New(reads, blocks.Rules[[]target]{Refused: lacks, Split: halves})
	return p
}

func (s *setup) rules() plan.Rules {
	var capacity [pm130map.Classes]int
	for class, options := range s.classes {
		t := options.staticType
		if !pm130map.Class(class).Takes(t) {
			t = asdu.FloatCP56 // as long as any
		}
		capacity[class] = max(s.format.Capacity(t, !t.Timed()), 1)
	}
	// The manual leaves open whether a run of double points goes in steps of 1 or 2.
	capacity[pm130map.Double] = 1
	return plan.Rules{
		RequestCost: requestCost,
		SpanCost:    func(span plan.Span) int { return span.Count * (s.format.MaxLength / capacity[span.Space]) },
		Allowed:     func(span plan.Span) bool { return span.Count <= capacity[span.Space] && s.lists(span) },
	}
}

// lists reports whether every address of a span is one that the meter has.
func (s *setup) lists(span plan.Span) bool {
	for address := uint32(span.Start); address < uint32(span.End()); address++ {
		if address > pm130map.LastMapped {
			if !s.objects().Lists(address) {
				return false
			}
		} else if entry := s.lookUp(address, 0); entry == nil || int(entry.Spec.Class) != span.Space {
			return false
		}
	}
	return true
}

func (p *poll) run(ctx context.Context, readings []meters.Reading) error {
	objects := buffers.Get().(*[]asdu.Object)
	defer buffers.Put(objects)
	return p.reads.Run(ctx, func(targets []target) (err error) {
		first, last := targets[0].address, targets[len(targets)-1].address
		switch *objects, err = p.meter.ask(ctx, *objects, first, last-first+1); {
		case err == nil:
			p.place(targets, *objects, readings)
		case lacks(err) && first == last: // it is not fitted
			for _, t := range targets {
				readings[t.slot].Quality = meters.Unsupported
			}
			return nil
		}
		return err
	})
}

// halves divides a read, unless it is of one object.
func halves(targets []target) [][]target {
	middle := (targets[0].address + targets[len(targets)-1].address) / 2
	if half := slices.IndexFunc(targets, func(t target) bool { return t.address > middle }); half > 0 {
		return [][]target{targets[:half], targets[half:]}
	}
	return nil
}

func (p *poll) place(targets []target, objects []asdu.Object, readings []meters.Reading) {
	for _, t := range targets {
		i := t.address - targets[0].address
		if i >= len(objects) || int(objects[i].Address) != t.address {
			i = slices.IndexFunc(objects, func(o asdu.Object) bool { return int(o.Address) == t.address })
		}
		if i >= 0 {
			p.setup.decode(&readings[t.slot], t.spec, &objects[i])
		}
	}
}
