package pqmii

import (
	"context"
	"reflect"
	"strings"
	"sync"

	"github.com/gridpoll/gridpoll/internal/gate"
)

// resource is a selector register or capture buffer of one unit.
type resource struct {
	owner    any // the unit's endpoint, or failing that its client
	unit     uint8
	register uint16
}

// reservations holds the resources that are in use. It belongs to no Meter, since
// several can be open on one unit.
var reservations = struct {
	sync.Mutex
	held map[resource]*reservation
}{held: map[resource]*reservation{}}

type reservation struct {
	gate  gate.Gate
	users int // the holder and those who wait
}

func (b *bus) resource(register uint16) resource {
	// Lines that have only a dial function all go by one name.
	if c, ok := b.client.(located); ok && strings.Contains(c.Endpoint(), "://") {
		return resource{c.Endpoint(), c.Address(), register}
	}
	if reflect.ValueOf(b.client).Comparable() {
		return resource{owner: b.client, register: register}
	}
	return resource{owner: b, register: register}
}

// reserve keeps other downloads from a register until release is called. It does
// not hold the line.
func (d *download) reserve(ctx context.Context, register uint16) (release func(), err error) {
	key := d.resource(register)
	reservations.Lock()
	r := reservations.held[key]
	if r == nil {
		r = &reservation{gate: gate.New()}
		reservations.held[key] = r
	}
	r.users++
	reservations.Unlock()

	leave := func() {
		reservations.Lock()
		defer reservations.Unlock()
		if r.users--; r.users == 0 {
			delete(reservations.held, key)
		}
	}
	if err := r.gate.Enter(ctx); err != nil {
		leave()
		return nil, d.Wrap(d.op, err)
	}
	return func() { r.gate.Leave(); leave() }, nil
}
