package iecsim

import "github.com/gridpoll/gridpoll/iec101/asdu"

// The parts of a counter interrogation's qualifier.
const (
	allCounters = 5

	readOnly       = 0
	freezeAndReset = 2
	resetOnly      = 3
)

// Data returns objects as the answer to request, a run of one type to an ASDU.
func Data(request *asdu.ASDU, cause asdu.Cause, objects []asdu.Object) (units []asdu.ASDU) {
	for _, o := range objects {
		if len(units) == 0 || units[len(units)-1].Type != o.Type {
			header := asdu.Header{Type: o.Type, Cause: cause, Originator: request.Originator, Common: request.Common}
			units = append(units, asdu.ASDU{Header: header})
		}
		last := &units[len(units)-1]
		last.Objects = append(last.Objects, o)
	}
	return units
}

// Interrogated returns the whole answer to an interrogation of either kind:
// its confirmation, the objects and its termination.
func Interrogated(request *asdu.ASDU, cause asdu.Cause, objects []asdu.Object) []asdu.ASDU {
	units := append([]asdu.ASDU{Mirror(request, asdu.ActivationCon)}, Data(request, cause, objects)...)
	return append(units, Mirror(request, asdu.ActivationTerm))
}

// read also takes a sequence of addresses, as SATEC meters do.
func (r *RTU) read(request *asdu.ASDU) []asdu.ASDU {
	var objects []asdu.Object
	for _, o := range request.Objects {
		p := r.point(o.Address)
		if p == nil || p.Type >= asdu.SingleCommand && p.Type < asdu.NormalizedParameter {
			return Refuse(request, asdu.UnknownAddress)
		}
		objects = append(objects, p.Object)
	}
	units := Data(request, asdu.Requested, objects)
	for i, a := range units {
		units[i].Sequence = request.Sequence && len(a.Objects) > 1 && !a.Type.Timed()
	}
	return units
}

func (r *RTU) interrogate(request *asdu.ASDU) []asdu.ASDU {
	cause := asdu.Cause(request.Objects[0].Qualifier) // the two are numbered alike
	group := uint8(cause - asdu.Interrogated)
	if group > 16 {
		return Refuse(request, asdu.ActivationCon)
	}
	var objects []asdu.Object
	for _, p := range r.Points {
		if p.Type < asdu.SingleCommand && p.Type.Base() != asdu.Total && (group == 0 || group == p.Group) {
			objects = append(objects, p.Object)
		}
	}
	return Interrogated(request, cause, objects)
}

func (r *RTU) interrogateCounters(request *asdu.ASDU) []asdu.ASDU {
	qualifier := request.Objects[0].Qualifier
	which, action := qualifier&0x3F, qualifier>>6
	if which < 1 || which > allCounters {
		return Refuse(request, asdu.ActivationCon)
	}
	group := which % allCounters
	var objects []asdu.Object
	for i := range r.Points {
		if p := &r.Points[i]; p.Type.Base() == asdu.Total && (group == 0 || group == p.Group) {
			objects = append(objects, p.count(action))
		}
	}
	if action == readOnly {
		return Interrogated(request, asdu.CounterInterrogated+asdu.Cause(group), objects)
	}
	replies := Interrogated(request, 0, nil)
	if r.SendOnFreeze && action != resetOnly {
		replies = append(replies, Data(request, asdu.Spontaneous, objects)...)
	}
	return replies
}

// count carries out a counter action, and returns the total as it then reads:
// frozen, if it ever was.
func (p *Point) count(action uint8) asdu.Object {
	if action != readOnly && action != resetOnly {
		p.Sequence = (p.Sequence + 1) % 32
		p.frozen = new(p.Object)
	}
	if action == freezeAndReset || action == resetOnly {
		p.Value = 0
	}
	if p.frozen != nil {
		return *p.frozen
	}
	return p.Object
}
