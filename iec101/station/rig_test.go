package station_test

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

const (
	timeout          = time.Second
	procedureTimeout = 30 * time.Second
	maxObjects       = 5000
	backlog          = 256
)

// rig is a simulated station at address 1 and a line to it, on fake time.
type rig struct {
	*testing.T
	link    string
	rtu     *iecsim.RTU
	station *iecsim.Station
	server  *simline.Server
	client  *station.Client
	line    interface {
		io.Closer
		Stats() gridpoll.Stats
	}
	newClient func(address uint16, zone *time.Location) *station.Client
	override  atomic.Pointer[iecsim.Handler]
}

var links = []string{"104", "unbalanced", "unbalanced-class2-E5", "balanced"}

// onEachLink runs a test on every kind of link.
func onEachLink(t *testing.T, test func(*rig)) {
	for _, link := range links {
		t.Run(link, func(t *testing.T) { onLink(t, link, test) })
	}
}

func onLink(t *testing.T, link string, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, link: link, rtu: newRTU()}
		r.station = &iecsim.Station{Handle: func(request *asdu.ASDU) []asdu.ASDU {
			if handle := r.override.Load(); handle != nil {
				return (*handle)(request)
			}
			return r.rtu.Handle(request)
		}}
		violations := r.serve()
		defer r.server.Close()
		r.open()
		defer r.line.Close()
		test(r)
		for _, violation := range violations() {
			t.Error("the station saw:", violation)
		}
	})
}

func (r *rig) serve() (violations func() []error) {
	if r.link == "104" {
		slave := &iecsim.Server104{Station: r.station}
		r.server = simline.New(slave.Serve)
		return slave.Violations
	}
	r.station.Format = asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 2}
	plain := r.link != "unbalanced-class2-E5"
	slave := &iecsim.Link{Station: r.station, Address: 1, SingleAck: !plain, RepliesInClass2: !plain}
	if r.link == "balanced" {
		r.server = simline.New(iecsim.Balanced(1, slave))
	} else {
		r.server = simline.New(iecsim.Unbalanced(1, slave))
	}
	return slave.Violations
}

func (r *rig) open() {
	if r.link == "104" {
		r.open104()
	} else {
		r.open101()
	}
	r.client = r.newClient(1, nil)
}

func (r *rig) open104() {
	line, err := iec104.Open("", iec104.Config{Dial: r.server.Dial})
	r.must(err)
	r.line = line
	r.newClient = func(address uint16, zone *time.Location) *station.Client {
		client, err := line.Client(address, iec104.ClientConfig{
			Timeout: timeout, ProcedureTimeout: procedureTimeout, MaxObjects: maxObjects, Backlog: backlog, Zone: zone,
		})
		r.must(err)
		return client
	}
}

func (r *rig) open101() {
	line, err := iec101.Open("", iec101.Config{Dial: r.server.Dial, Balanced: r.link == "balanced"})
	r.must(err)
	r.line = line
	r.newClient = func(address uint16, zone *time.Location) *station.Client {
		client, err := line.Client(address, iec101.ClientConfig{
			LinkAddress: new(uint16(1)), Timeout: timeout, ProcedureTimeout: procedureTimeout, MaxObjects: maxObjects, Backlog: backlog, Zone: zone,
		})
		r.must(err)
		return client
	}
}

// newRTU has floats 1 to 60 worth ten times their address, two totals, a
// command of each type at 5000 plus the type, and three parameters.
func newRTU() *iecsim.RTU {
	rtu := &iecsim.RTU{Common: 1}
	add := func(t asdu.Type, address uint32, value float64, group uint8) {
		rtu.Points = append(rtu.Points, iecsim.Point{Object: asdu.Object{Type: t, Address: address, Value: value}, Group: group})
	}
	for address := uint32(1); address <= 60; address++ {
		add(asdu.Float, address, float64(10*address), uint8(1+address/31))
	}
	add(asdu.Total, 301, 1000, 1)
	add(asdu.Total, 302, -2, 2)
	for t := asdu.SingleCommand; t <= asdu.BitstringCommand; t++ {
		add(t, 5000+uint32(t), 0, 0)
	}
	for address := uint32(7001); address <= 7003; address++ {
		add(asdu.ScaledParameter, address, 0, 0)
	}
	return rtu
}

var switchOn = station.Command{Type: asdu.SingleCommand, Address: 5045, Value: 1}

// handle replaces the RTU; nil brings it back.
func (r *rig) handle(handler iecsim.Handler) {
	if handler == nil {
		r.override.Store(nil)
	} else {
		r.override.Store(&handler)
	}
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// wantError checks that err matches each target, and no outcome beside them.
func (r *rig) wantError(err error, targets ...error) {
	r.Helper()
	if _, ok := errors.AsType[*gridpoll.Error](err); !ok {
		r.Fatalf("error is %v, want a *gridpoll.Error that matches %v", err, targets)
	}
	wanted := errors.Join(targets...)
	for _, target := range append(targets, gridpoll.ErrNotSent, gridpoll.ErrRefused, gridpoll.ErrOutcomeUnknown) {
		if got, want := errors.Is(err, target), errors.Is(wanted, target); got != want {
			r.Errorf("errors.Is(%q, %q) = %v, want %v", err, target, got, want)
		}
	}
}

func (r *rig) wantRead(address uint32, want float64) {
	r.Helper()
	if o, err := r.client.Read(r.Context(), address); err != nil || o.Value != want || o.Address != address {
		r.Fatalf("Read(%d) = %v at %d, %v; want %v", address, o.Value, o.Address, err, want)
	}
}

// event returns spontaneous data that carries a number.
func event(n int) asdu.ASDU {
	return asdu.ASDU{
		Header:  asdu.Header{Type: asdu.Float, Cause: asdu.Spontaneous, Common: 1},
		Objects: []asdu.Object{{Address: 9, Value: float64(n)}},
	}
}

func (r *rig) sendEvents(from, to int) {
	for n := from; n < to; n++ {
		r.station.Send(event(n))
	}
}

// recorder is a listener that keeps the events that its handler has taken.
type recorder struct {
	stop func() error

	mu     sync.Mutex
	events []station.Event
}

// listen starts a listener. The handler, if any, sees only data.
func (r *rig) listen(client *station.Client, handler func(station.Event) error) *recorder {
	ctx, cancel := context.WithCancel(r.Context())
	done := make(chan error, 1)
	rec := &recorder{stop: sync.OnceValue(func() error { cancel(); return <-done })}
	r.Cleanup(func() { _ = rec.stop() })
	go func() {
		done <- client.Listen(ctx, func(e station.Event) error {
			if handler != nil && e.Kind == station.Data {
				if err := handler(e); err != nil {
					return err
				}
			}
			rec.mu.Lock()
			defer rec.mu.Unlock()
			rec.events = append(rec.events, e)
			return nil
		})
	}()
	time.Sleep(timeout) // the link comes up
	return rec
}

func (rec *recorder) of(kind station.Kind) (events []station.Event) {
	rec.mu.Lock()
	defer rec.mu.Unlock()
	for _, e := range rec.events {
		if e.Kind == kind {
			events = append(events, e)
		}
	}
	return events
}

func (rec *recorder) values() (all []float64) {
	for _, e := range rec.of(station.Data) {
		all = append(all, values(e.ASDU.Objects)...)
	}
	return all
}

func values(objects []asdu.Object) (all []float64) {
	for _, o := range objects {
		all = append(all, o.Value)
	}
	return all
}

// series returns the numbers from first up to end, times factor.
func series(first, end int, factor float64) (all []float64) {
	for n := first; n < end; n++ {
		all = append(all, float64(n)*factor)
	}
	return all
}

func (r *rig) wantValues(got, want []float64) {
	r.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			r.Fatalf("value %d of %d is %v, want %v", i, len(got), got[i], want[i])
		}
	}
	if len(got) != len(want) {
		r.Fatalf("got %d values, want %d", len(got), len(want))
	}
}
