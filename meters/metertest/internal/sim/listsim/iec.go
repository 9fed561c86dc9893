package listsim

import (
	"math"
	"strings"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

var stamped = map[asdu.Type]asdu.Type{
	asdu.Float: asdu.FloatCP56, asdu.Total: asdu.TotalCP56, asdu.SinglePoint: asdu.SinglePointCP56, asdu.Bitstring: asdu.BitstringCP56,
}

// Station returns the device as an IEC 60870 station, and what restarts it. Each
// change is sent spontaneously.
func (d *Device) Station(address uint16, format asdu.Format) (station *iecsim.Station, restart func()) {
	rtu := &iecsim.RTU{Common: address}
	types := map[place]asdu.Type{}
	for i := range d.rows {
		types[d.rows[i].place] = d.rows[i].asduType()
	}
	station = &iecsim.Station{Format: format, Handle: func(request *asdu.ASDU) []asdu.ASDU {
		if t := request.Type.Base(); request.Common == address && (t == asdu.SingleCommand || t == asdu.DoubleCommand) {
			return d.command(request)
		}
		return rtu.Handle(request)
	}}
	send := func(cause asdu.Cause, o asdu.Object) {
		station.Send(asdu.ASDU{Header: asdu.Header{Type: o.Type, Cause: cause, Common: address}, Objects: []asdu.Object{o}})
	}
	d.follow(func(at place, number float64, isChange bool) {
		o := object(types[at], number)
		o.Address = uint32(at.number)
		if rtu.Set(o); isChange {
			o.Type, o.Time = stamped[o.Type], asdu.Stamp{At: d.state.Now()}
			send(asdu.Spontaneous, o)
		}
	})
	return station, func() { send(asdu.Initialized, asdu.Object{Type: asdu.EndOfInitialization}) }
}

func (r *row) asduType() asdu.Type {
	switch {
	case r.width > 0:
		return asdu.Bitstring
	case r.Type == "counter" || strings.HasPrefix(r.Name, "energy.") || strings.HasPrefix(r.Name, "counter."):
		return asdu.Total
	case isState(r.name):
		return asdu.SinglePoint
	}
	return asdu.Float
}

func object(t asdu.Type, number float64) asdu.Object {
	limits, isWhole := map[asdu.Type][2]float64{
		asdu.Total: {math.MinInt32, math.MaxInt32}, asdu.SinglePoint: {0, 1}, asdu.Bitstring: {0, math.MaxUint32},
	}[t]
	if isWhole {
		number = math.Round(number)
	} else {
		t, limits, number = asdu.Float, [2]float64{-math.MaxFloat32, math.MaxFloat32}, float64(float32(number))
	}
	if !(number >= limits[0] && number <= limits[1]) {
		return asdu.Object{Type: t, Quality: asdu.Invalid}
	}
	return asdu.Object{Type: t, Value: number}
}

func (d *Device) command(request *asdu.ASDU) []asdu.ASDU {
	o, isDouble := request.Objects[0], request.Type.Base() == asdu.DoubleCommand
	relay := d.relays[place{"IOA", int(o.Address)}]
	switch {
	case relay == nil || strings.Contains(relay.Control, "double") != isDouble:
		return iecsim.Refuse(request, asdu.UnknownAddress)
	case request.Cause == asdu.Deactivation:
		return []asdu.ASDU{iecsim.Mirror(request, asdu.DeactivationCon)}
	case o.Select:
		return []asdu.ASDU{iecsim.Mirror(request, asdu.ActivationCon)}
	}
	d.operate(relay, onOrOff(o.Value == asdu.DoubleOn || !isDouble && o.Value == 1))
	return []asdu.ASDU{iecsim.Mirror(request, asdu.ActivationCon), iecsim.Mirror(request, asdu.ActivationTerm)}
}
