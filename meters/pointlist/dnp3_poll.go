package pointlist

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// variations are those that cannot clip, the best first. An analog's first two are
// the double and the single float, which keep its fraction too.
var variations = [tableCount][]uint8{
	analogInputs: {6, 5, 1, 3}, analogOutputs: {4, 3, 1}, counters: {1, 5}, frozenCounters: {1, 9},
	binaryInputs: {2, 1}, doubleBitInputs: {2, 1}, binaryOutputs: {2, 1},
}

const (
	// An outstation that has none of the variations, or no reads by index, is asked for class 0.
	inClass0 = 0
	// How long a choice other than the best is kept.
	choiceInterval = 10 * time.Minute
	// Above this, a float32 leaves out whole numbers.
	float32Exact = 1 << 24
)

// kind is the rows that share a variation.
type kind struct {
	table  table
	format format
}

func kindOf(s *spec) kind { return kind{s.table, s.format} }

// choices returns the variations to try, starting with the one that the list asks for.
func (k kind) choices() []uint8 {
	switch all := variations[k.table]; k.format {
	case float32Format:
		return slices.Concat(all[1:2], all[:1], all[2:])
	case int32Format:
		return all[2:]
	default:
		return all
	}
}

func dnp3Span(at address, variation uint8) plan.Span {
	return plan.Span{Space: int(variation)<<8 | int(at.table), Start: at.number, Count: 1}
}

func variationOf(s plan.Span) dnp3.Variation {
	return tables[tableOf(s)].group.Static(uint8(s.Space >> 8))
}

func (l *List) dnp3Rules() plan.Rules {
	return plan.Rules{
		// A request of 249 octets holds 35 ranges, and some outstations send one
		// fragment of 2048 at most.
		RequestCost: 48, MaxSpans: 35, MaxCost: 2040, MaxCount: l.maxRead,
		SpanCost: func(s plan.Span) int {
			v := variationOf(s)
			layout := dnp3app.Lookup(v.Group, v.Number)
			return 14 + s.Count*layout.Size + (s.Count*layout.Bits+7)/8
		},
		Allowed: func(s plan.Span) bool {
			s.Space = int(tableOf(s))
			return l.listed.unlisted(s) <= l.maxGap
		},
	}
}

func (l *List) dnp3Requests(wanted []reader.Wanted[spec]) []string {
	spans := make([]plan.Span, len(wanted))
	for i, w := range wanted {
		spans[i] = dnp3Span(w.Spec.address, kindOf(&w.Spec).choices()[0])
	}
	return describe(plan.Plan(spans, l.dnp3Rules()))
}

// dnp3Poll reads a fixed list of rows.
type dnp3Poll struct {
	device *dnp3Device
	wanted []reader.Wanted[spec] // sorted

	chosen     map[kind]uint8
	fetcher    *fetch.Fetcher // nil until the variations are chosen
	settled    bool           // each kind has its first choice
	chosenAt   time.Time
	generation uint64

	readings []meters.Reading
	points   []dnp3.Point
	headers  []dnp3.Header
}

func (d *dnp3Device) prepare(wanted []reader.Wanted[spec]) reader.Poll {
	return (&dnp3Poll{device: d, wanted: sortedByPlace(wanted)}).run
}

func (p *dnp3Poll) run(ctx context.Context, readings []meters.Reading) error {
	p.readings = readings
	defer func() { p.readings = nil }()
	if p.fetcher == nil || !p.settled && (time.Since(p.chosenAt) > choiceInterval || p.generation != p.device.Generation()) {
		if err := p.choose(ctx); err != nil {
			return err
		}
	}
	var class0 error
	if p.usesClass0() { // first, so that a named variation replaces what it brings
		var outcome fetch.Outcome
		if outcome, class0 = p.readAside(ctx, dnp3.Class0); outcome == fetch.Aborted {
			return class0
		}
	}
	err := p.fetcher.Run(ctx, p.readSpans)
	if !slices.ContainsFunc(p.wanted, p.wasRead) {
		p.settled = p.settled && isLineFault(err) // one that has none of the points may be another
		if isLineFault(class0) {
			return class0
		}
		return err
	}
	if err != nil && !errors.Is(err, gridpoll.ErrRefused) {
		return err
	}
	return p.refine(ctx)
}

func (p *dnp3Poll) wasRead(w reader.Wanted[spec]) bool {
	return p.readings[w.Slot].Quality != meters.Missing
}

func (p *dnp3Poll) usesClass0() bool {
	for _, variation := range p.chosen {
		if variation == inClass0 {
			return true
		}
	}
	return false
}

// choose finds the best variation that the outstation has, for each kind of row.
func (p *dnp3Poll) choose(ctx context.Context) error {
	byKind := map[kind][]reader.Wanted[spec]{}
	var kinds []kind
	for _, w := range p.wanted {
		k := kindOf(&w.Spec)
		if byKind[k] == nil {
			kinds = append(kinds, k)
		}
		byKind[k] = append(byKind[k], w)
	}
	chosen, settled := map[kind]uint8{}, true
	for _, k := range kinds {
		variation, err := p.negotiate(ctx, k, byKind[k])
		if err != nil {
			return err
		}
		chosen[k], settled = variation, settled && variation == k.choices()[0]
	}
	if p.fetcher == nil || !maps.Equal(chosen, p.chosen) {
		var spans []plan.Span
		for _, w := range p.wanted {
			if variation := chosen[kindOf(&w.Spec)]; variation != inClass0 {
				spans = append(spans, dnp3Span(w.Spec.address, variation))
			}
		}
		p.fetcher = fetch.New(spans, p.device.list.dnp3Rules(), &p.device.witness)
	}
	p.chosen, p.settled, p.chosenAt, p.generation = chosen, settled, time.Now(), p.device.Generation()
	return nil
}

// negotiate asks for a few rows in each variation, until one comes. Silence rules
// a variation out only if the outstation answers something else.
func (p *dnp3Poll) negotiate(ctx context.Context, k kind, rows []reader.Wanted[spec]) (uint8, error) {
	samples := slices.Compact([]address{rows[0].Spec.address, rows[len(rows)/2].Spec.address, rows[len(rows)-1].Spec.address})
	for _, variation := range k.choices() {
		for _, at := range samples {
			span := dnp3Span(at, variation)
			outcome, err := p.readAside(ctx, headerOf(span))
			if outcome == fetch.Unanswered {
				if p.device.LinkStatus(ctx) != nil {
					return 0, err
				}
				outcome, err = p.read(ctx, headerOf(span))
			}
			if outcome == fetch.Aborted || errors.Is(err, gridpoll.ErrDisconnected) {
				return 0, err
			}
			if p.delivered(at) {
				return variation, nil
			}
		}
	}
	return inClass0, nil
}

// delivered reports whether the latest answer has a point, in a form that cannot clip.
func (p *dnp3Poll) delivered(at address) bool {
	return slices.ContainsFunc(p.points, func(point dnp3.Point) bool {
		return placeOf(&point) == at && !dnp3meter.Is16Bit(point.Variation)
	})
}

func placeOf(point *dnp3.Point) address { return address{tableOfGroup(point.Type), int(point.Index)} }

func headerOf(s plan.Span) dnp3.Header {
	return dnp3.Range(variationOf(s), uint16(s.Start), uint16(s.End()-1))
}

func (p *dnp3Poll) headersOf(request plan.Request) []dnp3.Header {
	p.headers = p.headers[:0]
	for _, s := range request {
		p.headers = append(p.headers, headerOf(s))
	}
	return p.headers
}

// readSpans reads a request. One point that lacks the variation of its neighbours
// is asked for in the lesser ones.
func (p *dnp3Poll) readSpans(ctx context.Context, request plan.Request) (fetch.Outcome, error) {
	outcome, err := p.read(ctx, p.headersOf(request)...)
	if s := request[0]; len(request) == 1 && s.Count == 1 {
		all := variations[tableOf(s)]
		for _, variation := range all[slices.Index(all, variationOf(s).Number)+1:] {
			if refusal, ok := errors.AsType[*dnp3.IINError](err); !ok || !refusal.IIN.Has(dnp3.IINUnknownObject) {
				break
			}
			outcome, err = p.read(ctx, headerOf(dnp3Span(address{tableOf(s), s.Start}, variation)))
		}
	}
	return outcome, err
}

// readAside is read for a request outside the plan. A silent outstation aborts the poll.
func (p *dnp3Poll) readAside(ctx context.Context, header dnp3.Header) (outcome fetch.Outcome, err error) {
	if p.fetcher == nil {
		return p.read(ctx, header)
	}
	if fatal := p.fetcher.Aside(ctx, p.askSpans, func(ctx context.Context) (fetch.Outcome, error) {
		outcome, err = p.read(ctx, header)
		return outcome, err
	}); fatal != nil {
		return fetch.Aborted, fatal
	}
	return outcome, err
}

// read stores whatever points come, also with a refusal of others.
func (p *dnp3Poll) read(ctx context.Context, headers ...dnp3.Header) (fetch.Outcome, error) {
	outcome, err := p.ask(ctx, headers...)
	for i := range p.points {
		p.store(&p.points[i])
	}
	return outcome, err
}

func (p *dnp3Poll) ask(ctx context.Context, headers ...dnp3.Header) (fetch.Outcome, error) {
	p.points = p.points[:0]
	request, err := dnp3.NewRequest(headers...)
	if err == nil {
		p.points, err = p.device.AppendRead(ctx, p.points, request)
	}
	_, refused := errors.AsType[*dnp3.IINError](err)
	if _, undecoded := errors.AsType[*dnp3.ObjectError](err); refused || undecoded {
		return fetch.Refused, err
	}
	if err != nil {
		p.points = p.points[:0]
	}
	return outcomeOf(ctx, err), err
}

func (p *dnp3Poll) store(point *dnp3.Point) {
	at := placeOf(point)
	for _, w := range within(p.wanted, at, 1) {
		r := &p.readings[w.Slot]
		sampleDNP3(r, point)
		w.Spec.convert(r, at.table == doubleBitInputs)
	}
}

// refine reads as an integer each value that is too large for the float32 that
// carried it, such as an energy, where the list has not asked for a float.
func (p *dnp3Poll) refine(ctx context.Context) error {
	var spans []plan.Span
	for _, w := range p.wanted {
		k, size := kindOf(&w.Spec), math.Abs(p.readings[w.Slot].Raw)
		if k.format != float32Format && isFloat32(tables[k.table].group.Static(p.chosen[k])) && size >= float32Exact && size < math.MaxInt32 {
			spans = append(spans, dnp3Span(w.Spec.address, 1))
		}
	}
	if len(spans) == 0 {
		return nil
	}
	for _, request := range plan.Plan(spans, p.device.list.dnp3Rules()) {
		readIntegers := func(ctx context.Context) (fetch.Outcome, error) { return p.readIntegers(ctx, request) }
		// A check that the outstation is there must not store floats over these.
		if err := p.fetcher.Aside(ctx, p.askSpans, readIntegers); err != nil {
			return err
		}
	}
	return nil
}

func (p *dnp3Poll) askSpans(ctx context.Context, request plan.Request) (fetch.Outcome, error) {
	return p.ask(ctx, p.headersOf(request)...)
}

func (p *dnp3Poll) readIntegers(ctx context.Context, request plan.Request) (fetch.Outcome, error) {
	outcome, err := p.askSpans(ctx, request)
	for i := range p.points {
		point := &p.points[i]
		// An outstation that scales its integers otherwise sends another number.
		if rows := within(p.wanted, placeOf(point), 1); len(rows) > 0 && math.Abs(point.Value/p.readings[rows[0].Slot].Raw-1) < 0.01 {
			p.store(point)
		}
	}
	return outcome, err
}
