package pm130sim

import (
	"math"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

const eventBuffer = 128

// mappedPoint is a row of the point map.
type mappedPoint struct {
	address   uint32
	entry     *pm130map.Entry
	flags     uint16
	threshold float64 // in counts
}

func (p mappedPoint) class1() bool { return p.flags&(1<<10) != 0 }

// mappedPoints yields the rows up to the first blank one, numbered within their classes.
func (m *Meter) mappedPoints(yield func(mappedPoint) bool) {
	var taken [pm130map.Classes]uint32
	for row := pm130map.PointMap.First; pm130map.PointMap.Holds(row) && m.word(row+1) != 0; row += pm130map.RowSize {
		entry := m.objects.At(pm130map.General + uint32(m.word(row)))
		if entry == nil {
			return
		}
		class := entry.Spec.Class
		address := uint32(m.word(classOptions+3*int(class))) + taken[class]
		taken[class]++
		if !yield(mappedPoint{address, entry, m.word(row + 1), float64(int16(m.word(row + 2)))}) {
			return
		}
	}
}

// detectEvents reports the class 1 points that have changed enough.
func (m *Meter) detectEvents() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for point := range m.mappedPoints {
		if !point.class1() {
			continue
		}
		class, now := point.entry.Spec.Class, m.value(point.entry)
		if t := asdu.Type(m.word(classOptions + 3*int(class) + 2)); class.Takes(t) && m.due(point, m.reported[point.address], now) {
			m.reported[point.address] = now
			m.sendSpontaneous([]asdu.Object{m.object(point.address, point.entry, t)})
		}
	}
}

// due follows section 6.2 of the manual.
func (m *Meter) due(point mappedPoint, reported, now float64) bool {
	spec := point.entry.Spec
	if spec.Class == pm130map.Single || spec.Class == pm130map.Double {
		return now != reported
	}
	threshold := point.threshold * m.scales.of(spec.Format).scaleFactor()
	hysteresis := 0.02 * math.Abs(threshold)
	if spec.Format == satecmap.Hertz {
		hysteresis = 0.05
	}
	switch point.flags >> 8 & 3 {
	case 1:
		return reported <= threshold && now > threshold || reported > threshold && now < threshold-hysteresis
	case 2:
		return reported >= threshold && now < threshold || reported < threshold && now > threshold+hysteresis
	}
	return threshold != 0 && math.Abs(now-reported) > threshold
}

func (m *Meter) sendSpontaneous(objects []asdu.Object) {
	if m.config.Serial || m.long(eventClient) != 0 {
		m.send(m.units(asdu.Spontaneous, objects))
	}
}

func (m *Meter) send(units []asdu.ASDU) {
	if m.Station.Pending() < eventBuffer {
		m.Station.Send(units...)
	}
}
