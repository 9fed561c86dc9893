package dnp3sim

import "github.com/gridpoll/gridpoll/internal/codec/dnp3app"

// item is one object of an answer.
type item struct {
	group, variation uint8
	qualifier        dnp3app.Qualifier
	dnp3app.Object
	event    uint64 // its id, if it is one
	verbatim []byte
}

// part is the objects of one fragment.
type part struct {
	objects []byte
	events  []uint64
}

// pack spreads items over fragments of at most maxFragment octets. There is
// always at least one.
func pack(items []item, maxFragment int) []part {
	const longestHeader, baseTimeSize = 7, 10
	parts := []part{{}}
	for len(items) > 0 {
		first, p := items[0], &parts[len(parts)-1]
		if first.verbatim != nil {
			if len(p.objects) > 0 && dnp3app.ResponseHeaderSize+len(p.objects)+len(first.verbatim) > maxFragment {
				parts = append(parts, part{})
				continue
			}
			p.objects, p.events, items = append(p.objects, first.verbatim...), append(p.events, first.event), items[1:]
			continue
		}
		layout := dnp3app.Lookup(first.group, first.variation)
		room := maxFragment - dnp3app.ResponseHeaderSize - len(p.objects) - longestHeader
		if layout.Relative() {
			room -= baseTimeSize
		}
		fit := room * 8 / (8*(layout.Size+first.qualifier.IndexSize()) + layout.Bits)
		if fit < 1 && len(p.objects) > 0 {
			parts = append(parts, part{})
			continue
		}
		if layout.Relative() {
			// Each counts from a base of its own, which is always near enough.
			p.objects = dnp3app.Count(dnp3app.GroupBaseTime, 1, 1).AppendObjects(p.objects, dnp3app.Object{Time: first.Time})
			items[0].Time, fit = 0, 1
		}
		n := runLength(items, fit)
		p.add(items[:n])
		items = items[n:]
	}
	return parts
}

// runLength returns how many of the first items, up to limit, can share a header.
func runLength(items []item, limit int) int {
	first, n := items[0], 1
	if first.qualifier == dnp3app.Index8 || first.qualifier == dnp3app.Index16Few {
		limit = min(limit, 255)
	}
	for ; n < min(len(items), limit); n++ {
		next := &items[n]
		if next.group != first.group || next.variation != first.variation || next.qualifier != first.qualifier ||
			first.qualifier.IndexSize() == 0 && int(next.Index) != int(first.Index)+n {
			break
		}
	}
	return n
}

func (p *part) add(run []item) {
	objects := make([]dnp3app.Object, len(run))
	for i, it := range run {
		if objects[i] = it.Object; it.event != 0 {
			p.events = append(p.events, it.event)
		}
	}
	first := run[0]
	header := dnp3app.Header{Group: first.group, Variation: first.variation, Qualifier: first.qualifier, First: first.Index}
	if first.qualifier.IsCount() && first.Index != 0 {
		header.Qualifier = dnp3app.Range16 // a count can only start at 0
	}
	p.objects = header.AppendObjects(p.objects, objects...)
}
