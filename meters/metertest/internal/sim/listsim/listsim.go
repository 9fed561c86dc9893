// Package listsim simulates the device that a point list describes. It works from
// the list's rows with arithmetic of its own, so it shares no decoding with the meter.
package listsim

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/gridpoll/gridpoll/internal/native"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

type place struct {
	table  string
	number int
}

func placeOf(address string) place {
	table, number, _ := native.Split(address)
	return place{table, number}
}

type row struct {
	pointlist.Row
	place
	name            meters.Quantity
	firstBit, width int // width is zero for a whole number
}

// identity is the answer to one identity check.
type identity struct {
	place
	text   string
	number float64
}

// Device is one simulated device, for any of the protocols.
type Device struct {
	state           *sim.State
	rows            []row // without those that repeat another
	aliases         map[meters.Quantity]meters.Quantity
	relays          map[place]*row // by control
	identities      []identity
	maxRead, maxGap int

	mu sync.Mutex // orders the updates of a protocol's image
}

// New returns a device whose rows have the state's values.
func New(list *pointlist.List, state *sim.State) *Device {
	d := &Device{state: state, aliases: map[meters.Quantity]meters.Quantity{}, relays: map[place]*row{}}
	firsts := map[pointlist.Row]meters.Quantity{}
	for _, r := range list.Rows() {
		name, same := meters.Quantity(r.Name), r
		same.Name, same.Description, same.Line = "", "", 0
		if first, repeated := firsts[same]; repeated {
			d.aliases[name] = first
			continue
		}
		firsts[same] = name
		d.rows = append(d.rows, newRow(r))
	}
	for i, r := range d.rows {
		if address, _, _ := strings.Cut(r.Control, " "); address != "" {
			d.relays[placeOf(address)] = &d.rows[i]
		}
	}
	for _, setting := range list.Settings() {
		d.apply(setting)
	}
	return d
}

func newRow(r pointlist.Row) row {
	parsed := row{Row: r, place: placeOf(r.Address), name: meters.Quantity(r.Name)}
	if r.Bit != "" {
		from, to, _ := strings.Cut(r.Bit, "-")
		parsed.firstBit, _ = strconv.Atoi(from)
		last, _ := strconv.Atoi(to)
		parsed.width = max(last-parsed.firstBit, 0) + 1
	}
	return parsed
}

func (d *Device) apply(setting string) {
	switch key, value, _ := strings.Cut(setting, ": "); key {
	case "max read":
		d.maxRead, _ = strconv.Atoi(value)
	case "max gap":
		d.maxGap, _ = strconv.Atoi(value)
	default:
		address, values, _ := strings.Cut(value, " = ")
		first, _, _ := strings.Cut(values, ",")
		first, isOther := strings.CutPrefix(first, "not ")
		from, to, _ := strings.Cut(first[1:], "-")
		id := identity{place: placeOf(address)}
		switch number, isNumber := parseNumber(first[:1] + from); {
		case isOther:
			last, _ := parseNumber(to)
			id.number = max(number, last) + 1
		case isNumber:
			id.number = number
		default:
			id.text = first
		}
		d.identities = append(d.identities, id)
		for _, r := range d.rows {
			if r.place == id.place && r.width == 0 {
				d.state.Set(r.name, id.number*r.Scale+r.Offset)
			}
		}
	}
}

func parseNumber(text string) (float64, bool) {
	if n, err := strconv.ParseUint(text, 0, 64); err == nil {
		return float64(n), true
	}
	x, err := strconv.ParseFloat(text, 64)
	return x, err == nil
}

// Name returns the name under which a row's value is kept. Rows that read the same
// number in the same way have one.
func (d *Device) Name(q meters.Quantity) meters.Quantity {
	if first, ok := d.aliases[q]; ok {
		return first
	}
	return q
}

// raw returns the number that a row's value is sent as, before rounding.
func (d *Device) raw(r *row) float64 { return (d.state.Value(r.name) - r.Offset) / r.Scale }

// withBits puts a bit row's value into a number.
func (r *row) withBits(number uint64, raw float64) uint64 {
	mask := uint64(1)<<r.width - 1
	return number | uint64(min(max(math.Round(raw), 0), float64(mask)))<<r.firstBit
}

// numbers returns what each DNP3 or IEC point holds. A row that is zero leaves its
// point to the others.
func (d *Device) numbers() map[place]float64 {
	numbers := make(map[place]float64, len(d.rows))
	for _, id := range d.identities {
		numbers[id.place] = id.number
	}
	for i := range d.rows {
		r := &d.rows[i]
		raw := d.raw(r)
		if missing, ok := parseNumber(r.Missing); ok && math.IsNaN(raw) {
			raw = missing
		}
		switch {
		case r.width > 0:
			numbers[r.place] = float64(r.withBits(uint64(numbers[r.place]), raw))
		case r.table == "DBI" && isState(r.name):
			numbers[r.place] = raw + 1
		case raw != 0 || numbers[r.place] == 0:
			numbers[r.place] = raw
		}
	}
	return numbers
}

func isState(name meters.Quantity) bool {
	measure, _, _ := strings.Cut(string(name), ".")
	return measure == "relay" || measure == "input" || measure == "setpoint"
}

// follow calls update with each point's number at once, and later with each that changes.
func (d *Device) follow(update func(at place, number float64, isChange bool)) {
	var last map[place]float64
	refresh := func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		numbers := d.numbers()
		for _, at := range sortedPlaces(numbers) {
			if before, known := last[at]; !known || math.Float64bits(before) != math.Float64bits(numbers[at]) {
				update(at, numbers[at], known)
			}
		}
		last = numbers
	}
	d.state.Watch(refresh)
	refresh()
}

func sortedPlaces(numbers map[place]float64) []place {
	return slices.SortedFunc(maps.Keys(numbers), func(a, b place) int { return cmp.Or(cmp.Compare(a.table, b.table), a.number-b.number) })
}

// operate carries out a control: "on", "off" or "pulse".
func (d *Device) operate(relay *row, action string) {
	d.state.Record(fmt.Sprintf("relay %s %s", strings.TrimPrefix(relay.Name, "relay."), action))
	switch action {
	case "on":
		d.state.Set(relay.name, 1)
	case "off":
		d.state.Set(relay.name, 0)
	}
}

func onOrOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}
