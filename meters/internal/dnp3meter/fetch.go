package dnp3meter

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/backoff"
	"github.com/gridpoll/gridpoll/meters/internal/blocks"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
)

// Points that a device has refused are left out for a while, which doubles
// between these bounds, since finding them takes many requests.
var detours = backoff.Doubling{First: 5 * time.Second, Max: 10 * time.Minute}

// Fetch reads a fixed list of points. Calls of Run must not overlap.
type Fetch struct{ parts *blocks.List[*part] }

// part is all of a Fetch's points, or some of them once the device has kept ignoring
// the request for all.
type part struct {
	client *dnp3.Client
	rules  Rules
	wanted []wanted // in order of key

	requests []*dnp3.Request // nil until planned

	// While detour is not zero, requests avoid what the device has refused.
	detour     time.Duration
	since      time.Time
	generation uint64
}

type wanted struct {
	Want
	position int32
}

func key(t dnp3.Type, index uint16) int { return int(t)<<16 | int(index) }

func (w wanted) key() int { return key(w.Type(), w.Index) }

// NewFetch prepares to read wants, which may repeat and be in any order.
func NewFetch(client *dnp3.Client, rules Rules, wants []Want) *Fetch {
	answersAll := func(error) bool { return false } // a part deals with refusals itself
	return &Fetch{blocks.New([]*part{newPart(client, rules, wants)}, blocks.Rules[*part]{Refused: answersAll, Split: (*part).halves})}
}

// ReadOnce is a Fetch for a setup. Silence fails it, since a setting that is left out
// would pass for one that the device lacks.
func ReadOnce(ctx context.Context, client *dnp3.Client, rules Rules, wants []Want, visit Visit) error {
	return newPart(client, rules, wants).run(ctx, visit)
}

func newPart(client *dnp3.Client, rules Rules, wants []Want) *part {
	f := &part{client: client, rules: rules, wanted: make([]wanted, len(wants))}
	for i, w := range wants {
		f.wanted[i] = wanted{w, int32(i)}
	}
	slices.SortFunc(f.wanted, func(a, b wanted) int { return cmp.Compare(a.key(), b.key()) })
	return f
}

// halves parts the points of one type from the rest, or else cuts them in the middle.
func (f *part) halves() []*part {
	if len(f.wanted) == 0 || f.wanted[0].key() == f.wanted[len(f.wanted)-1].key() {
		return nil
	}
	cut := slices.IndexFunc(f.wanted, func(w wanted) bool { return w.Type() != f.wanted[0].Type() })
	if cut < 0 {
		cut = len(f.wanted) / 2
	}
	return []*part{{client: f.client, rules: f.rules, wanted: f.wanted[:cut]}, {client: f.client, rules: f.rules, wanted: f.wanted[cut:]}}
}

// Visit takes a point, and its position among the wants. The point is valid only
// during the call, and may not have the variation that was asked for.
type Visit func(position int, p *dnp3.Point)

// Run visits each wanted point that the device sends. Those that it leaves out
// or refuses are not visited, and are no error. Nor are those that it ignores
// while it sends others. A steady Run allocates nothing.
func (f *Fetch) Run(ctx context.Context, visit Visit) error {
	silent := false
	return f.parts.Run(ctx, func(p *part) (err error) {
		// A run of unanswered reads would pass for a dead connection.
		if silent {
			err = p.client.LinkStatus(ctx)
		}
		if err == nil {
			err = p.run(ctx, visit)
		}
		silent = errors.Is(err, gridpoll.ErrTimeout)
		return err
	})
}

func (f *part) run(ctx context.Context, visit Visit) error {
	if f.requests == nil || f.detour != 0 && (time.Since(f.since) >= f.detour || f.generation != f.client.Generation()) {
		return f.explore(ctx, visit)
	}
	for _, request := range f.requests {
		switch err := f.read(ctx, request, visit); {
		case isRefusal(err):
			return f.explore(ctx, visit)
		case err != nil:
			return err
		}
	}
	return nil
}

// explore reads every point that can be had, and keeps the requests that did it.
func (f *part) explore(ctx context.Context, visit Visit) error {
	wants := make([]Want, len(f.wanted))
	for i, w := range f.wanted {
		wants[i] = w.Want
	}
	wants = slices.Compact(wants)
	requests, detoured := []*dnp3.Request{}, false
	for _, spans := range f.rules.plan(wants) {
		accepted, refused, err := f.bisect(ctx, spans, wants, visit)
		if err != nil {
			return err
		}
		if detoured = detoured || refused; len(accepted) == 0 {
			continue
		}
		request, err := f.rules.request(accepted)
		if err != nil {
			return err
		}
		requests = append(requests, request)
	}
	f.requests, f.since, f.generation = requests, time.Now(), f.client.Generation()
	if f.detour = detours.After(f.detour); !detoured {
		f.detour = 0
	}
	return nil
}

// bisect reads spans, or if the device refuses that, each half of the wants in
// them. It returns the spans that were answered.
func (f *part) bisect(ctx context.Context, spans plan.Request, wants []Want, visit Visit) (accepted plan.Request, refused bool, err error) {
	request, err := f.rules.request(spans)
	if err != nil {
		return nil, false, err
	}
	if err := f.read(ctx, request, visit); !isRefusal(err) {
		return spans, false, err
	}
	wants = slices.DeleteFunc(slices.Clone(wants), func(w Want) bool {
		return !slices.ContainsFunc(spans, func(s plan.Span) bool {
			return variationOf(s) == w.Variation && s.Start <= int(w.Index) && int(w.Index) < s.End()
		})
	})
	if len(wants) == 1 {
		return nil, true, nil
	}
	for half := range slices.Chunk(wants, (len(wants)+1)/2) {
		for _, spans := range f.rules.plan(half) {
			more, _, err := f.bisect(ctx, spans, half, visit)
			if err != nil {
				return nil, true, err
			}
			accepted = append(accepted, more...)
		}
	}
	return accepted, true, nil
}

// isRefusal reports whether err says that the device lacks some point.
func isRefusal(err error) bool {
	refusal, ok := errors.AsType[*dnp3.IINError](err)
	return ok && refusal.IIN.Has(dnp3.IINUnknownObject|dnp3.IINParameter)
}

// buffers are shared, so that an idle meter holds none.
var buffers = sync.Pool{New: func() any { return new([]dnp3.Point) }}

func (f *part) read(ctx context.Context, request *dnp3.Request, visit Visit) (err error) {
	buffer := buffers.Get().(*[]dnp3.Point)
	defer buffers.Put(buffer)
	if *buffer, err = f.client.AppendRead(ctx, (*buffer)[:0], request); err != nil {
		return err
	}
	for i := range *buffer {
		p := &(*buffer)[i]
		k := key(p.Type, p.Index)
		at, _ := slices.BinarySearchFunc(f.wanted, k, func(w wanted, k int) int { return w.key() - k })
		for ; at < len(f.wanted) && f.wanted[at].key() == k; at++ {
			visit(int(f.wanted[at].position), p)
		}
	}
	return nil
}
