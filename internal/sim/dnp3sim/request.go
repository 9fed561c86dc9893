package dnp3sim

import (
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// answer is the outcome of a request.
type answer struct {
	parts   []part
	iin     uint16
	restart bool // once it has been sent
}

func objectsOnly(objects []byte) answer { return answer{parts: []part{{objects: objects}}} }

func indicating(iin uint16) answer { return answer{parts: []part{{}}, iin: iin} }

// handle carries out a request. Lock must be held.
func (s *session) handle(request dnp3app.Fragment) answer {
	config := &s.config
	selected := s.selection
	s.selection = selection{}
	if slices.Contains(config.Unsupported, request.Function) {
		return indicating(dnp3app.IINNoFunction)
	}
	if a, ok := s.serveFile(request); ok {
		return a
	}
	switch f := request.Function; {
	case (f == dnp3app.FreezeAtTime || f == dnp3app.FreezeAtTimeNoAck) && config.FreezeAt != nil:
		return indicating(s.freezeAt(request))
	case f == dnp3app.Read:
		items, iin := s.read(request)
		return answer{parts: pack(items, config.MaxFragment), iin: iin}
	case f == dnp3app.Write:
		return indicating(s.eachHeader(request, s.write))
	case f >= dnp3app.Select && f <= dnp3app.DirectOperateNoAck && config.Control != nil:
		return s.control(request, selected)
	case f >= dnp3app.Freeze && f <= dnp3app.FreezeClearNoAck && config.Freeze != nil:
		return indicating(s.eachHeader(request, func(h *dnp3app.Reader) uint16 {
			return config.Freeze(h.Header, f >= dnp3app.FreezeClear)
		}))
	case (f == dnp3app.ColdRestart || f == dnp3app.WarmRestart) && config.Restart != nil:
		a := delay(config.Restart(f == dnp3app.ColdRestart))
		a.restart = true
		return a
	case f == dnp3app.EnableUnsolicited || f == dnp3app.DisableUnsolicited:
		return indicating(s.eachHeader(request, func(h *dnp3app.Reader) uint16 {
			return s.enable(h.Header, f == dnp3app.EnableUnsolicited)
		}))
	case f == dnp3app.AssignClass && config.AssignClass != nil:
		return indicating(s.assignClass(request))
	case f == dnp3app.DelayMeasure:
		return delay(0)
	case f == dnp3app.RecordTime:
		s.recorded = time.Now()
		return indicating(0)
	}
	return indicating(dnp3app.IINNoFunction)
}

func (o *Outstation) freezeAt(request dnp3app.Fragment) (iin uint16) {
	var when dnp3app.Object
	return o.eachHeader(request, func(h *dnp3app.Reader) uint16 {
		if h.Group == dnp3app.GroupTime && h.NextObject(&when) {
			return 0
		}
		return o.config.FreezeAt(time.UnixMilli(when.Time).UTC(), time.Duration(when.Value)*time.Millisecond, h.Header)
	})
}

func delay(d time.Duration) answer {
	const fine = 2
	millis := dnp3app.Object{Value: float64(d.Milliseconds())}
	return objectsOnly(dnp3app.Count(dnp3app.GroupDelay, fine, 1).AppendObjects(nil, millis))
}

// eachHeader passes the headers that the device allows to do, and gathers the
// indications.
func (o *Outstation) eachHeader(request dnp3app.Fragment, do func(*dnp3app.Reader) uint16) (iin uint16) {
	r := dnp3app.NewReader(request.Function, request.Objects)
	for r.NextHeader() {
		var refused uint16
		if o.config.Check != nil {
			refused = o.config.Check(request.Function, r.Header)
		}
		if o.quirks().lacks(r.Header) {
			refused = dnp3app.IINUnknownObject
		}
		if iin |= refused; refused == 0 {
			iin |= do(&r)
		}
	}
	if r.Err() != nil {
		iin |= dnp3app.IINParameter
	}
	return iin
}

func (s *session) write(r *dnp3app.Reader) (iin uint16) {
	const absolute, lastRecorded = 1, 3
	for o := new(dnp3app.Object); r.NextObject(o); {
		switch {
		case r.Group == dnp3app.GroupIIN && o.Index == dnp3app.RestartIndex && o.Value == 0:
			s.SetIIN(dnp3app.IINRestart, false)
		case r.Group == dnp3app.GroupTime && r.Variation == absolute:
			s.SetTime(time.UnixMilli(o.Time).UTC())
		case r.Group == dnp3app.GroupTime && r.Variation == lastRecorded && !s.recorded.IsZero():
			s.SetTime(time.UnixMilli(o.Time).UTC().Add(time.Since(s.recorded)))
		case r.Group == dnp3app.GroupIIN, r.Group == dnp3app.GroupTime:
			iin |= dnp3app.IINParameter
		case s.config.Write != nil:
			iin |= s.config.Write(r.Group, r.Variation, *o)
		default:
			iin |= dnp3app.IINUnknownObject
		}
	}
	return iin
}

func (o *Outstation) enable(h dnp3app.Header, on bool) (iin uint16) {
	if h.Group != dnp3app.GroupClass || h.Variation < 2 || h.Variation > 4 {
		return dnp3app.IINUnknownObject
	}
	o.update(func() {
		class := uint8(1) << (h.Variation - 1)
		if o.enabled &^= class; on {
			o.enabled |= class
		}
	})
	return 0
}

func (o *Outstation) assignClass(request dnp3app.Fragment) (iin uint16) {
	var class uint8
	return o.eachHeader(request, func(h *dnp3app.Reader) uint16 {
		if h.Group != dnp3app.GroupClass {
			return o.config.AssignClass(class, h.Header)
		}
		class = h.Variation - 1
		return 0
	})
}
