package pm130sim

import (
	"cmp"
	"slices"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// read answers a read command with one ASDU, or refuses it.
func (m *Meter) read(request *asdu.ASDU) []asdu.ASDU {
	first, count := request.Objects[0].Address, 1
	if request.Sequence {
		count = int(request.Count)
	}
	objects := make([]asdu.Object, count)
	for i := range objects {
		var ok bool
		if objects[i], ok = m.readOne(first + uint32(i)); !ok || objects[i].Type != objects[0].Type {
			return iecsim.Refuse(request, asdu.UnknownAddress)
		}
	}
	reply := m.unit(objects[0].Type, asdu.Requested, objects...)
	reply.Originator, reply.Sequence = request.Originator, count > 1 && !reply.Type.Timed()
	if count > m.Station.Format.Capacity(reply.Type, reply.Sequence) {
		return iecsim.Refuse(request, asdu.UnknownAddress)
	}
	return []asdu.ASDU{reply}
}

func (m *Meter) readOne(address uint32) (asdu.Object, bool) {
	if entry, class, ok := m.resolve(address); ok {
		t := asdu.Type(m.word(classOptions + 3*int(class) + 1))
		return m.object(address, entry, t), class.Takes(t)
	}
	if address == pm130map.Clock {
		return m.object(address, nil, asdu.ScaledCP56), true
	}
	block, ok := blockAt(int(address))
	o := asdu.Object{Address: address, Type: block.Type, Qualifier: pm130map.Private, Value: m.parameter(int(address))}
	switch {
	case block == pm130map.Authorization:
		o.Value = -state(m.locked())
	case block.Type == asdu.ScaledParameter:
		o.Value = float64(int16(m.word(int(address))))
	}
	return o, ok && block != pm130map.Resets
}

// resolve finds the object at a general or a mapped address. The entry is nil
// if the object is not used.
func (m *Meter) resolve(address uint32) (entry *pm130map.Entry, class pm130map.Class, ok bool) {
	if address <= pm130map.LastMapped {
		for point := range m.mappedPoints {
			if point.address == address {
				return point.entry, point.entry.Spec.Class, true
			}
		}
	}
	if !m.objects.Lists(address) {
		return nil, 0, false
	}
	// An object that is not used has the class of the second in its block.
	return m.objects.At(address), cmp.Or(m.objects.At(address), m.objects.At(address&^0x7F+1)).Spec.Class, true
}

func blockAt(address int) (pm130map.Block, bool) {
	blocks := pm130map.Blocks()
	if i := slices.IndexFunc(blocks, func(b pm130map.Block) bool { return b.Holds(address) }); i >= 0 {
		return blocks[i], true
	}
	return pm130map.Block{}, false
}
