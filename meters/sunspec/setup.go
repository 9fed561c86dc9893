package sunspec

import (
	"context"
	"fmt"
	"math/bits"
	"sync"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
)

// setup is the model that is read. Its scale factors come with each poll.
type setup = link

type table = reader.Table[*sunspecmap.Point]

// source is the meter's side of its reader.
type source struct{ *Meter }

func (s source) Generation() uint64 { return s.client.Generation() }

func (s source) Wrap(op string, err error) error { return s.wrap(op, err) }

func (s source) Load(ctx context.Context) (setup, *table, error) {
	chosen, err := s.finder.find(ctx)
	if err != nil {
		return setup{}, nil, s.wrap("find model", err)
	}
	s.history.follow(chosen)
	return chosen, tableOf(chosen), nil
}

// usable is how many registers of the model can be decoded.
func (l link) usable() int {
	return min(sunspecmap.Lookup(l.id).Usable(l.length), lastRegister+1-l.address-headerSize)
}

// tables are shared by the meters that have one model at one address.
var tables struct {
	sync.Mutex
	byPlace map[link]*table
}

// maxTables bounds what devices can make us keep.
const maxTables = 256

func tableOf(l link) *table {
	l.device = device{}
	tables.Lock()
	defer tables.Unlock()
	if t := tables.byPlace[l]; t != nil {
		return t
	}
	if tables.byPlace == nil || len(tables.byPlace) == maxTables {
		tables.byPlace = map[link]*table{}
	}
	var entries []reader.Entry[*sunspecmap.Point]
	for _, p := range sunspecmap.Lookup(l.id).Points {
		if _, end := p.Extent(); end > l.usable() {
			continue
		}
		address := reader.Address("REG", l.address+headerSize+p.Offset)
		if p.Mask != 0 {
			address += fmt.Sprint(".", bits.TrailingZeros32(p.Mask))
		}
		entries = append(entries, reader.Entry[*sunspecmap.Point]{Point: meters.Point{Quantity: p.Quantity, Address: address, Unit: p.Unit}, Spec: p})
	}
	tables.byPlace[l] = reader.NewTable(entries)
	return tables.byPlace[l]
}
