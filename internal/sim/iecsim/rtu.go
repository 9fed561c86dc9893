package iecsim

import (
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// Point is an object that an RTU has. One of a command or parameter type, such
// as asdu.SingleCommand, is an address that takes it, with or without time tag.
type Point struct {
	asdu.Object
	Group uint8 // 1 to 16, or 1 to 4 for a total; zero: none

	frozen   *asdu.Object
	selected *asdu.Object
}

// RTU is a plain application for one common address. Its Handle method is a
// [Handler]. Set the fields before use.
type RTU struct {
	Common        uint16
	Points        []Point
	RequireSelect bool // refuse an execute that does not match a select
	NoTermination bool // of commands
	SendOnFreeze  bool // mode D: frozen totals follow spontaneously

	mu       sync.Mutex
	requests []asdu.ASDU
	executed []asdu.Object
}

// maxLog bounds what Requests and Executed remember.
const maxLog = 4096

// Requests returns the first 4,096 ASDUs that were addressed to the RTU.
func (r *RTU) Requests() []asdu.ASDU {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.requests)
}

// Executed returns the first 4,096 commands and parameters that took effect.
func (r *RTU) Executed() []asdu.Object {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.executed)
}

// Set replaces the object of the point with o's address, or adds a point.
func (r *RTU) Set(o asdu.Object) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p := r.point(o.Address); p != nil {
		p.Object = o
	} else {
		r.Points = append(r.Points, Point{Object: o})
	}
}

// Route returns a handler for several common addresses. All of them answer a
// request to the broadcast address.
func Route(broadcast uint16, rtus ...*RTU) Handler {
	return func(request *asdu.ASDU) (replies []asdu.ASDU) {
		for _, r := range rtus {
			if request.Common == r.Common {
				return r.Handle(request)
			}
			if request.Common == broadcast {
				own := request.Clone()
				own.Common = r.Common
				replies = append(replies, r.Handle(&own)...)
			}
		}
		if request.Common != broadcast {
			return Refuse(request, asdu.UnknownCommon)
		}
		return replies
	}
}

// Handle answers a request.
func (r *RTU) Handle(request *asdu.ASDU) []asdu.ASDU {
	if request.Common != r.Common {
		return Refuse(request, asdu.UnknownCommon)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.requests) < maxLog {
		r.requests = append(r.requests, *request)
	}
	switch t := request.Type.Base(); {
	case !t.Known() || t < asdu.SingleCommand || t == asdu.EndOfInitialization:
		return Refuse(request, asdu.UnknownType)
	case t <= asdu.BitstringCommand || t >= asdu.NormalizedParameter:
		return r.control(request)
	case t == asdu.Read && request.Cause == asdu.Requested:
		return r.read(request)
	case t == asdu.DelayAcquisition && request.Cause == asdu.Spontaneous:
		return nil // the delay that the master worked out
	case t == asdu.Interrogation && request.Cause == asdu.Deactivation:
		return []asdu.ASDU{Mirror(request, asdu.DeactivationCon)}
	case t == asdu.Read || request.Cause != asdu.Activation:
		return Refuse(request, asdu.UnknownCause)
	case request.Objects[0].Address != 0:
		return Refuse(request, asdu.UnknownAddress)
	case t == asdu.Interrogation:
		return r.interrogate(request)
	case t == asdu.CounterInterrogation:
		return r.interrogateCounters(request)
	}
	return []asdu.ASDU{Mirror(request, asdu.ActivationCon)}
}

func (r *RTU) point(address uint32) *Point {
	for i := range r.Points {
		if r.Points[i].Address == address {
			return &r.Points[i]
		}
	}
	return nil
}

func (r *RTU) control(request *asdu.ASDU) []asdu.ASDU {
	t := request.Type.Base()
	if request.Cause != asdu.Activation && request.Cause != asdu.Deactivation {
		return Refuse(request, asdu.UnknownCause)
	}
	for _, o := range request.Objects {
		if p := r.point(o.Address); p == nil || p.Type.Base() != t && t != asdu.ParameterActivation {
			return Refuse(request, asdu.UnknownAddress)
		}
	}
	o := request.Objects[0]
	p := r.point(o.Address)
	selected := p.selected
	p.selected = nil
	selectable := t < asdu.BitstringCommand
	switch {
	case request.Cause == asdu.Deactivation && selectable && selected == nil:
		return Refuse(request, asdu.DeactivationCon)
	case request.Cause == asdu.Deactivation:
		return []asdu.ASDU{Mirror(request, asdu.DeactivationCon)}
	case o.Select:
		p.selected = &o
		return []asdu.ASDU{Mirror(request, asdu.ActivationCon)}
	case r.RequireSelect && selectable && (selected == nil || selected.Value != o.Value || selected.Qualifier != o.Qualifier):
		return Refuse(request, asdu.ActivationCon)
	}
	return r.execute(request)
}

func (r *RTU) execute(request *asdu.ASDU) []asdu.ASDU {
	for _, o := range request.Objects {
		if len(r.executed) < maxLog {
			r.executed = append(r.executed, o)
		}
		if p := r.point(o.Address); request.Type != asdu.ParameterActivation {
			p.Value, p.Qualifier = o.Value, o.Qualifier
		}
	}
	replies := []asdu.ASDU{Mirror(request, asdu.ActivationCon)}
	if request.Type < asdu.NormalizedParameter && !r.NoTermination {
		replies = append(replies, Mirror(request, asdu.ActivationTerm))
	}
	return replies
}
