package pm130_test

import (
	"errors"
	"log/slog"
	"maps"
	"math"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pm130sim"
	"github.com/gridpoll/gridpoll/meters/pm130"
)

// parameters is raw values by address.
type parameters = map[int]float64

// bench describes a simulated meter and how it is opened.
type bench struct {
	serial     bool
	class2Only bool // on 101, answers wait for a class 2 poll
	setup      sim.Setup
	parameters parameters
	zone       *time.Location
	logger     *slog.Logger
	config     pm130.Config
}

// rig is a meter on an in-memory line to a simulated one.
type rig struct {
	*pm130.Meter
	t      testing.TB
	state  *sim.State
	unit   *pm130sim.Meter
	server *simline.Server
	client *station.Client

	reopen    func() *station.Client // on a new line to the same meter
	closeLine func() error           // the latest

	mu       sync.Mutex
	requests []asdu.ASDU
	tamper   func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU
}

// onBothLinks runs a test on 101 and on 104, in fake time.
func onBothLinks(t *testing.T, b bench, test func(*testing.T, *rig)) {
	t.Helper()
	for name, serial := range map[string]bool{"101": true, "104": false} {
		b.serial = serial
		t.Run(name, func(t *testing.T) { b.run(t, test) })
	}
}

func (b bench) run(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) { test(t, b.open(t)) })
}

func (b bench) open(t testing.TB) *rig {
	r := b.connect(t)
	r.Meter = must(pm130.New(r.client, b.config))(t)
	return r
}

func (b bench) connect(t testing.TB) *rig {
	r := &rig{t: t, state: sim.NewState(b.setup)}
	r.unit = pm130sim.New(r.state, pm130sim.Config{Address: 7, Serial: b.serial, Zone: b.zone, Parameters: b.parameters})
	handle := r.unit.Station.Handle
	r.unit.Station.Handle = func(request *asdu.ASDU) []asdu.ASDU {
		replies := handle(request)
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.requests = append(r.requests, request.Clone()); r.tamper != nil {
			return r.tamper(request, replies)
		}
		return replies
	}
	if b.serial {
		b.connect101(r)
	} else {
		b.connect104(r)
	}
	r.client = r.reopen()
	return r
}

func (b bench) connect101(r *rig) {
	link, addressSize := &iecsim.Link{Station: r.unit.Station, Address: 7, RepliesInClass2: b.class2Only}, max(int(b.parameters[4481]), 1)
	r.server = simline.New(iecsim.Unbalanced(ft12.AddressSize(addressSize), link))
	format := r.unit.Station.Format
	format.MaxLength = 0 // the meter's package has to find that out
	r.reopen = func() *station.Client {
		line := must(iec101.Open("", iec101.Config{Dial: r.server.Dial, Logger: b.logger, LinkAddressSize: addressSize, Format: format}))(r.t)
		r.closeLine = line.Close
		return must(line.Client(7, iec101.ClientConfig{Zone: b.zone}))(r.t)
	}
	r.closeAtEnd(link.Violations)
}

func (b bench) connect104(r *rig) {
	r.server = simline.New(r.unit.Serve104)
	r.reopen = func() *station.Client {
		line := must(iec104.Open("", iec104.Config{Dial: r.server.Dial, Logger: b.logger}))(r.t)
		r.closeLine = line.Close
		return must(line.Client(7, iec104.ClientConfig{Timeout: time.Second, Zone: b.zone}))(r.t)
	}
	r.closeAtEnd(r.unit.Violations)
}

func (r *rig) closeAtEnd(violations func() []error) {
	r.t.Cleanup(func() {
		err := r.closeLine()
		r.server.Close()
		if err := errors.Join(append(violations(), err)...); err != nil {
			r.t.Error(err)
		}
	})
}

// intercept lets a test change the meter's replies.
func (r *rig) intercept(tamper func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tamper = tamper
}

// answer makes the meter send o when its address is read.
func (r *rig) answer(o asdu.Object) {
	r.intercept(func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
		if request.Objects[0].Address == o.Address {
			return iecsim.Data(request, asdu.Requested, []asdu.Object{o})
		}
		return replies
	})
}

// refuse makes the meter refuse each read that touches the addresses from first to last.
func (r *rig) refuse(first, last uint32) {
	r.intercept(func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
		if from := request.Objects[0].Address; from <= last && from+uint32(request.Count) > first {
			return iecsim.Refuse(request, asdu.UnknownAddress)
		}
		return replies
	})
}

// taken returns the requests since the last call.
func (r *rig) taken() []asdu.ASDU {
	r.mu.Lock()
	defer r.mu.Unlock()
	requests := r.requests
	r.requests = nil
	return requests
}

// sent is an object of a request that is not a read.
type sent struct {
	Type      asdu.Type
	Address   uint32
	Value     float64
	Qualifier uint8
	Select    bool
}

// wantSent checks what has been sent since the last call, reads aside.
func (r *rig) wantSent(want ...sent) {
	r.t.Helper()
	var got []sent
	for _, request := range r.taken() {
		for _, o := range request.Objects {
			if o.Type != asdu.Read {
				got = append(got, sent{o.Type, o.Address, o.Value, o.Qualifier, o.Select})
			}
		}
	}
	same(r.t, got, want)
}

func word(address uint32, value float64) sent { return sent{111, address, value, 32, false} }

func float(address uint32, value float64) sent { return sent{112, address, value, 32, false} }

func (r *rig) read(names ...meters.Quantity) []meters.Reading {
	r.t.Helper()
	return must(r.Read(r.t.Context(), names...))(r.t)
}

// wantGood checks a reading to within a tolerance.
func wantGood(t testing.TB, got meters.Reading, value, tolerance float64) {
	t.Helper()
	if got.Quality != meters.Good || !(math.Abs(got.Value-value) <= tolerance) {
		t.Errorf("got %v, want %v", got, value)
	}
}

func wantNaN(t testing.TB, got meters.Reading, quality meters.Quality) {
	t.Helper()
	if got.Quality != quality || !math.IsNaN(got.Value) {
		t.Errorf("got %v, want NaN (%v)", got, quality)
	}
}

// wantError checks that err matches each target, and no other outcome of a control.
func wantError(t testing.TB, err error, targets ...error) {
	t.Helper()
	for _, target := range append([]error{gridpoll.ErrNotSent, gridpoll.ErrRefused, gridpoll.ErrOutcomeUnknown}, targets...) {
		if want := slices.Contains(targets, target); errors.Is(err, target) != want {
			t.Errorf("error %v: matching %q should be %v", err, target, want)
		}
	}
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		succeed(t, err)
		return value
	}
}

func succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t testing.TB, got, want T, options ...cmp.Option) {
	t.Helper()
	if diff := cmp.Diff(want, got, options...); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func merged(all ...parameters) parameters {
	union := parameters{}
	for _, p := range all {
		maps.Copy(union, p)
	}
	return union
}
