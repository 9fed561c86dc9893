package pm130

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// MappedPoint is a row of the point map, which gives an object a second address
// and is the only way to get events from it.
type MappedPoint struct {
	// Quantity is the object's name or its general address.
	Quantity meters.Quantity
	// Address is the mapped one. Writing ignores it: the meter numbers the points
	// of each class from [ClassSetup.FirstMapped].
	Address int
	// Type is the static type. Zero is written as [ClassSetup.StaticType].
	Type asdu.Type
	// Enabled makes events when Trigger finds that the value has passed Threshold.
	// A state makes one at each change. The way back over or under a threshold
	// has a hysteresis of 2 %, or 0.05 Hz.
	Enabled bool
	Trigger satec.Trigger
	// Threshold is in the quantity's unit, and is rounded to what a scaled value
	// can tell. With OnChange, a measured value makes no events if it is zero.
	Threshold float64
}

func (p *MappedPoint) fields(s *setup, spec pm130map.Spec) setting.Fields {
	triggers := setting.OneOf(satec.OnChange)
	if spec.Class == pm130map.Measured {
		triggers = setting.Between(satec.OnChange, satec.OnUnder)
	}
	return setting.Fields{
		setting.Bind(1, "Type", &p.Type, setting.Bits(0, 8, setting.OneOf(typesOf(spec.Class)...))),
		setting.Bind(1, "Trigger", &p.Trigger, setting.Bits(8, 2, triggers)),
		setting.Bind(1, "Enabled", &p.Enabled, flagBit(10)),
		setting.Bind(2, "Threshold", &p.Threshold, threshold(s.thresholdScale(spec), spec.Format.Signed() && p.Trigger != satec.OnChange)),
	}
}

func threshold(count ratio, signed bool) setting.Codec[float64] {
	lowest := 0.0
	if signed {
		lowest = -math.MaxInt16
	}
	return setting.Single(fmt.Sprintf("from %v to %v in steps of %.4g", count.times(lowest), count.times(math.MaxInt16), count.times(1)),
		func(raw int) float64 { return count.times(float64(int16(raw))) },
		func(v float64) (int, bool) {
			// Rounding to zero would switch the point's events off.
			n := math.Round(v / count.times(1))
			return int(uint16(int16(n))), n >= lowest && n <= math.MaxInt16 && (n != 0 || v == 0)
		})
}

// ReadPointMapSetup reads the point map, up to its first blank row. An object
// that this unit lacks is named by its general address, and has only that and
// its mapped one.
func (m *Meter) ReadPointMapSetup(ctx context.Context) ([]MappedPoint, error) {
	s, registers, err := m.readRegisters(ctx, pm130map.PointMap)
	if err != nil {
		return nil, err
	}
	return s.mappedPoints(registers), nil
}

func (s *setup) mappedPoints(registers []int) (points []MappedPoint) {
	for i, a := range s.resolve(registers) {
		p := MappedPoint{Quantity: meters.Quantity(reader.Address("IOA", int(a.general))), Address: int(a.mapped)}
		if entry := s.objects().At(uint32(a.general)); entry != nil {
			p.Quantity = entry.Quantity
			p.fields(s, entry.Spec).Decode(registers[i*pm130map.RowSize:])
		}
		points = append(points, p)
	}
	return points
}

// WritePointMapSetup replaces the point map with up to 64 points. It stores
// measured values first, then single points, double points and totals, each in
// the order given. A point that is as [Meter.ReadPointMapSetup] gave it is kept as
// it is, even if this unit lacks its object.
func (m *Meter) WritePointMapSetup(ctx context.Context, points []MappedPoint) error {
	return m.writeTable(ctx, pm130map.PointMap, len(points), func(s *setup, old []int) ([]int, error) {
		present := s.mappedPoints(old)
		if slices.Equal(points, present) {
			return old, nil
		}
		var classes [pm130map.Classes][]int
		for _, p := range points {
			row, err := s.rowFor(p, present, old)
			if err != nil {
				return nil, err
			}
			class, _ := classOfRow(pm130map.General+row[0], asdu.Type(row[1]))
			classes[class] = append(classes[class], row...)
		}
		return slices.Concat(classes[pm130map.Measured], classes[pm130map.Single], classes[pm130map.Double], classes[pm130map.Total]), nil
	})
}

// rowFor encodes a point, given the present ones and their registers.
func (s *setup) rowFor(p MappedPoint, present []MappedPoint, old []int) ([]int, error) {
	if at := slices.Index(present, p); at >= 0 {
		return rowOf(old, at), nil
	}
	entry := s.objects().Find(p.Quantity)
	// Several objects can have one name, so a point that was read keeps its own.
	if at := slices.IndexFunc(present, func(q MappedPoint) bool { return q.Quantity == p.Quantity && q.Address == p.Address }); at >= 0 {
		entry = s.objects().At(uint32(pm130map.General + rowOf(old, at)[0]))
	}
	if entry == nil && p == (MappedPoint{Quantity: p.Quantity, Address: p.Address}) { // as read, from an earlier map
		if other := pm130map.For(pm130map.EH, s.Wiring).Find(p.Quantity); other != nil && other.Address == string(p.Quantity) {
			entry = other
		}
	}
	if entry == nil {
		return nil, fmt.Errorf("this unit has no %q", p.Quantity)
	}
	p.Type = cmp.Or(p.Type, s.classes[entry.Spec.Class].staticType)
	row, fields := []int{int(entry.Spec.Address - pm130map.General), 0, 0}, p.fields(s, entry.Spec)
	if err := cmp.Or(fields.Check(), fields.Encode(row)); err != nil {
		return nil, fmt.Errorf("%s: %w", p.Quantity, err)
	}
	return row, nil
}
