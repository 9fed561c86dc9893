// Package satectest connects the tests of the SATEC DNP3 meters to simulators and
// to outstations of literal numbers, in memory.
package satectest

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/satecsim"
)

// Address is the link address of every outstation here.
const Address = 7

// Wire is a client and the line to its outstation.
type Wire struct {
	Client *dnp3.Client
	Server *simline.Server
}

// Connect puts an outstation on a line, until the test ends.
func Connect(t testing.TB, o *dnp3sim.Outstation, config dnp3.Config) Wire {
	t.Helper()
	server := simline.New(dnp3sim.NewBus(o).Serve)
	t.Cleanup(server.Close)
	config.Dial = server.Dial
	line := Must(dnp3.Open("", config))(t)
	t.Cleanup(func() { _ = line.Close() })
	return Wire{Must(line.Client(Address, dnp3.ClientConfig{}))(t), server}
}

// Rig is a simulated meter on a line.
type Rig struct {
	Wire
	*satecsim.Meter
	State *sim.State

	seen int // controls
}

// Simulate starts a simulated meter.
func Simulate(t testing.TB, model *satecsim.Model, setup sim.Setup) *Rig {
	t.Helper()
	state := sim.NewState(setup)
	meter := satecsim.New(model, Address, state)
	return &Rig{Wire: Connect(t, meter.Outstation, dnp3.Config{}), Meter: meter, State: state}
}

// Did checks that a command succeeded, and what the meter has done since the last check.
func (r *Rig) Did(t testing.TB, err error, want ...string) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	r.did(t, want)
}

// Rejected checks that a command was turned down for an argument, with an error
// that has the given text, and that the meter has done nothing.
func (r *Rig) Rejected(t testing.TB, err error, text string) {
	t.Helper()
	if !errors.Is(err, gridpoll.ErrInvalid) || !errors.Is(err, gridpoll.ErrNotSent) || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v, want ErrInvalid and ErrNotSent with %q", err, text)
	}
	r.did(t, nil)
}

func (r *Rig) did(t testing.TB, want []string) {
	t.Helper()
	controls := r.State.Controls()
	if got := controls[r.seen:]; !slices.Equal(got, want) {
		t.Errorf("the meter did %q, want %q", got, want)
	}
	r.seen = len(controls)
}

// Writes returns how a simulator records writes, given pairs of register and value.
func Writes(pairs ...int) []string {
	var controls []string
	for pair := range slices.Chunk(pairs, 2) {
		controls = append(controls, fmt.Sprintf("write AO:%d = %d", pair[0], pair[1]))
	}
	return controls
}

// Raw holds the numbers on the wire, by native address.
type Raw map[string]float64

// With returns r with more numbers.
func (r Raw) With(more Raw) Raw {
	joined := maps.Clone(r)
	maps.Copy(joined, more)
	return joined
}

var groups = map[string]uint8{"BI": 1, "BO": 10, "BC": 20, "FBC": 21, "AI": 30, "AO": 40}

// Store puts r in a table, with 16 bits and no flags as the default variations.
func (r Raw) Store(table *dnp3sim.Table) {
	for address, value := range r {
		kind, number, _ := strings.Cut(address, ":")
		point := dnp3app.Object{Flags: dnp3app.Online, Value: value}
		_, _ = fmt.Sscan(number, &point.Index)
		table.Set(groups[kind], map[string]uint8{"BI": 1, "BO": 2, "BC": 6, "FBC": 10, "AI": 4, "AO": 2}[kind], point)
	}
}

// Outstation returns one that holds r and nothing else. Its class 0 is all of r.
func (r Raw) Outstation(config dnp3sim.Config) *dnp3sim.Outstation {
	table := new(dnp3sim.Table)
	r.Store(table)
	config.Address, config.Database = Address, table
	return dnp3sim.New(config)
}

// Client returns a client of r's Outstation.
func (r Raw) Client(t testing.TB) *dnp3.Client {
	t.Helper()
	return Connect(t, r.Outstation(dnp3sim.Config{}), dnp3.Config{}).Client
}

// Want holds readings as their String method writes them, by the name to ask for.
type Want map[meters.Quantity]string

// Read checks the readings that m returns for the names.
func (w Want) Read(t testing.TB, m meters.Meter) {
	t.Helper()
	names := slices.Sorted(maps.Keys(w))
	got := Want{}
	for i, reading := range Must(m.Read(t.Context(), names...))(t) {
		got[names[i]] = reading.String()
	}
	Equal(t, got, w)
}

// Among checks the readings whose addresses are w's names, to 7 digits.
func (w Want) Among(t testing.TB, readings []meters.Reading) {
	t.Helper()
	got := Want{}
	for _, reading := range readings {
		if address := meters.Quantity(reading.Address); w[address] != "" {
			got[address] = Rounded(reading)
		}
	}
	Equal(t, got, w)
}

// Rounded is a reading's String, to 7 digits.
func Rounded(r meters.Reading) string {
	_, _ = fmt.Sscan(fmt.Sprintf("%.7g", r.Value), &r.Value)
	return r.String()
}

// Equal reports any difference.
func Equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// Must ends the test on an error, as in Must(f())(t).
func Must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}
