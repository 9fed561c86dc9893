package dnp3sim

import (
	"cmp"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// reading gathers the answer to one read.
type reading struct {
	*Outstation
	waiting        []Event // not chosen yet
	loaded         bool
	events, static []item
}

// read returns the objects that a read names: the events, oldest first, and
// then the present values.
func (o *Outstation) read(request dnp3app.Fragment) (items []item, iin uint16) {
	r := reading{Outstation: o}
	iin = o.eachHeader(request, func(h *dnp3app.Reader) uint16 {
		switch {
		case h.Group == dnp3app.GroupClass && h.Variation == 1:
			r.class0()
			return 0
		case h.Group == dnp3app.GroupClass && h.Variation >= 2 && h.Variation <= 4:
			return r.choose(h.Header, 0, func(e *Event) bool { return e.Class == h.Variation-1 })
		case h.Group == dnp3app.GroupFile && o.config.Files != nil:
			return r.choose(h.Header, 0, func(e *Event) bool { return e.Group == h.Group && e.Variation == h.Variation })
		case h.Group == dnp3app.GroupClass, h.Variation != 0 && dnp3app.Lookup(h.Group, h.Variation) == nil:
			return dnp3app.IINUnknownObject
		case dnp3app.StaticGroup(h.Group) != h.Group:
			return r.choose(h.Header, h.Variation, func(e *Event) bool { return e.Group == h.Group })
		case h.Group == dnp3app.GroupTime && h.Variation <= 1:
			now := dnp3app.Object{Time: o.Now().UnixMilli()}
			r.static = append(r.static, item{h.Group, 1, dnp3app.Count8, now, 0, nil})
			return 0
		}
		var indexes []uint16
		for index := new(dnp3app.Object); h.NextObject(index); {
			indexes = append(indexes, index.Index)
		}
		return r.points(h.Header, indexes, o.config.RefuseGaps)
	})
	slices.SortFunc(r.events, func(a, b item) int { return cmp.Compare(a.event, b.event) })
	return append(o.limit(r.events), r.static...), iin
}

// limit returns the events that one response may have.
func (o *Outstation) limit(events []item) []item {
	if most := o.quirks().EventsPerResponse; most > 0 {
		return events[:min(most, len(events))]
	}
	return events
}

func (r *reading) choose(h dnp3app.Header, variation uint8, wanted func(*Event) bool) (iin uint16) {
	limit := math.MaxInt
	switch counts := r.quirks().Counts; {
	case h.Qualifier == dnp3app.AllPoints:
	case !h.Qualifier.IsCount() || counts == RefuseCounts:
		return dnp3app.IINParameter
	case counts == HonourCounts:
		limit = h.Count
	}
	if !r.loaded {
		r.waiting, r.loaded = r.waitingEvents(), true
	}
	r.waiting = slices.DeleteFunc(r.waiting, func(e Event) bool {
		if limit == 0 || !wanted(&e) {
			return false
		}
		limit--
		r.events = append(r.events, e.item(variation))
		return true
	})
	return 0
}

var usualGroups = []uint8{1, 3, 10, 20, 21, 30, 31, 40, 110}

func (r *reading) class0() {
	if r.config.Class0 == nil {
		for _, group := range usualGroups {
			r.points(dnp3app.Header{Group: group, Qualifier: dnp3app.AllPoints}, nil, false)
		}
		return
	}
	for _, h := range r.config.Class0() {
		indexes := make([]uint16, h.Count)
		for i := range indexes {
			indexes[i] = h.First + uint16(i)
		}
		r.points(h, indexes, false)
	}
}

// points adds the present values at indexes, or all of the group's.
func (r *reading) points(h dnp3app.Header, indexes []uint16, allOrNone bool) (iin uint16) {
	db, start := r.config.Database, len(r.static)
	if h.Qualifier == dnp3app.AllPoints {
		indexes = db.Indexes(h.Group)
	}
	for _, index := range indexes {
		variation := h.Variation
		if variation == 0 {
			variation = db.Default(h.Group, index)
		}
		layout := dnp3app.Lookup(h.Group, variation)
		if layout == nil {
			iin = dnp3app.IINParameter
			continue
		}
		point, ok := db.Point(h.Group, variation, index)
		if point.Index = index; !ok {
			iin = dnp3app.IINParameter
			continue
		}
		r.static = append(r.static, item{h.Group, variation, r.qualifier(h.Qualifier, layout), point, 0, nil})
	}
	if len(r.static) == start && db.Indexes(h.Group) == nil {
		return dnp3app.IINUnknownObject
	}
	if iin != 0 && allOrNone {
		r.static = r.static[:start]
	}
	return iin
}

// qualifier returns the qualifier that answers the one asked with.
func (r *reading) qualifier(asked dnp3app.Qualifier, layout *dnp3app.Layout) dnp3app.Qualifier {
	switch {
	case asked.IsRange(), asked.IsCount() && r.config.MirrorCounts, asked.IndexSize() > 0 && layout.Bits == 0:
		return asked
	case asked == dnp3app.Count8:
		return dnp3app.Range8
	default:
		return dnp3app.Range16
	}
}
