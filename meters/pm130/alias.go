package pm130

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// alias is a mapped address and the general address that it stands for.
type alias struct{ mapped, general uint16 }

// resolve numbers the rows of the point map, up to the first that is blank.
func (s *setup) resolve(registers []int) (aliases []alias) {
	var taken [pm130map.Classes]int
	for row := range slices.Chunk(registers, pm130map.RowSize) {
		general := pm130map.General + row[0]
		class, ok := classOfRow(general, asdu.Type(row[1]))
		if !ok {
			break
		}
		aliases = append(aliases, alias{uint16(s.classes[class].firstMapped + taken[class]), uint16(general)})
		if taken[class]++; class == pm130map.Double && s.assume.DoublePointsTakeTwo {
			taken[class]++
		}
	}
	return aliases
}

// classOfRow goes by the object, and by the type for one that the manual lacks.
func classOfRow(general int, t asdu.Type) (pm130map.Class, bool) {
	if general > absent || general == pm130map.General && t == 0 {
		return 0, false
	}
	if entry := pm130map.For(pm130map.EH, satec.Wiring4LN3).At(uint32(general)); entry != nil {
		return entry.Spec.Class, true
	}
	return pm130map.ClassOf(t)
}

// lookUp returns the object at a mapped or general address, or nil. The ranges
// of two classes can overlap, so a type other than zero chooses between them.
func (s *setup) lookUp(address uint32, t asdu.Type) *pm130map.Entry {
	if address > pm130map.LastMapped {
		return s.objects().At(address)
	}
	for _, a := range s.aliases {
		if uint32(a.mapped) != address {
			continue
		}
		if entry := s.objects().At(uint32(a.general)); entry != nil && (t == 0 || entry.Spec.Class.Takes(t)) {
			return entry
		}
	}
	return nil
}

// addressOf returns the address by which the link reaches an object.
func (s *setup) addressOf(general uint16) (address int, ok bool) {
	if s.format.AddressSize != 1 {
		return int(general), true
	}
	i := slices.IndexFunc(s.aliases[:], func(a alias) bool { return a.general == general })
	return int(s.aliases[max(i, 0)].mapped), i >= 0
}

// needAliases makes the setup include the point map from now on.
func (m *Meter) needAliases() {
	m.aliasesOnce.Do(func() {
		m.needsAliases.Store(true)
		m.reader.Invalidate()
	})
}

// mappedAddress returns the number in a name such as "IOA:7", or 0.
func mappedAddress(name meters.Quantity) uint32 {
	if len(name) < 5 || name[3] != ':' {
		return 0
	}
	digits, isObject := strings.CutPrefix(string(reader.Canonical(name)), "IOA:")
	if n, err := strconv.Atoi(digits); isObject && err == nil && n > 0 && n <= pm130map.LastMapped {
		return uint32(n)
	}
	return 0
}

func isMapped(name meters.Quantity) bool { return mappedAddress(name) != 0 }

// readMapped reads mapped addresses by their general ones, whose meaning cannot change.
func (m *Meter) readMapped(ctx context.Context, names []meters.Quantity) (readings []meters.Reading, err error) {
	m.needAliases()
	err = m.reader.Consistently(ctx, func(state *state) (err error) {
		general := slices.Clone(names)
		for i, name := range names {
			if entry := state.Setup.lookUp(mappedAddress(name), 0); entry != nil {
				general[i] = meters.Quantity(entry.Address)
			}
		}
		readings, err = m.reader.Read(ctx, general...)
		for i := range readings {
			if general[i] != names[i] {
				readings[i].Address = string(reader.Canonical(names[i]))
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return readings, nil
}
