package iecapp_test

import (
	"context"
	"errors"
	"io"
	"strconv"
	"strings"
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
	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// The tests of this package's name run whole clients against simulated stations,
// on each kind of link and on fake time.

const timeout = time.Second

var (
	links    = []string{"104", "unbalanced", "class2", "balanced"}
	switchOn = station.Command{Type: asdu.SingleCommand, Address: 50_001, Value: 1}
)

func setPoint(value float64) station.Command {
	return station.Command{Type: asdu.FloatSetpoint, Address: 50_002, Value: value}
}

// setup is a station and a client of it. The zero value has 60 points and the
// client's defaults.
type setup struct {
	iec104.ClientConfig // also for 101
	quirks              iecsim.Quirks
	points              int
	baud                int
}

func timed() setup { return setup{ClientConfig: iec104.ClientConfig{Timeout: timeout}} }

func quirky(q iecsim.Quirks) setup {
	s := timed()
	s.quirks = q
	return s
}

type rig struct {
	*testing.T
	setup
	link    string
	rtu     *iecsim.RTU
	files   *iecsim.Files
	station *iecsim.Station
	slave   *iecsim.Link // nil on 104
	server  *simline.Server
	client  *station.Client
	line    interface {
		io.Closer
		Stats() gridpoll.Stats
	}
	newClient func(address uint16) *station.Client
	refusing  atomic.Bool // dials fail
	override  atomic.Pointer[iecsim.Handler]
}

func (s setup) onEachLink(t *testing.T, test func(*rig)) {
	for _, link := range links {
		t.Run(link, func(t *testing.T) { s.on(t, link, test) })
	}
}

func (s setup) on(t *testing.T, link string, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, setup: s, link: link, rtu: &iecsim.RTU{Common: 1}, files: &iecsim.Files{Codec: iecfile.Codec{AddressSize: 3}}}
		if r.points == 0 {
			r.points = 60
		}
		for address := range uint32(r.points) {
			r.rtu.Points = append(r.rtu.Points, iecsim.Point{Object: asdu.Object{Type: asdu.Float, Address: address + 1, Value: float64(address + 1)}})
		}
		for _, o := range []asdu.Object{{Type: asdu.SingleCommand, Address: 50_001}, {Type: asdu.FloatSetpoint, Address: 50_002}, {Type: asdu.Total, Address: 50_003, Value: 7}} {
			r.rtu.Points = append(r.rtu.Points, iecsim.Point{Object: o})
		}
		r.station = &iecsim.Station{Handle: func(request *asdu.ASDU) []asdu.ASDU {
			if handle := r.override.Load(); handle != nil {
				return (*handle)(request)
			}
			return r.answer(request)
		}}
		r.station.SetQuirks(s.quirks)
		if link == "104" {
			r.open104()
		} else {
			r.open101()
		}
		defer r.server.Close()
		defer r.line.Close()
		r.server.SetFaults(simline.Faults{Baud: s.baud})
		r.client = r.newClient(1)
		test(r)
	})
}

func (r *rig) answer(request *asdu.ASDU) []asdu.ASDU {
	return r.files.Before(iecsim.Route(0xFFFF, r.rtu))(request)
}

func (r *rig) dial(ctx context.Context) (io.ReadWriteCloser, error) {
	if r.refusing.Load() {
		return nil, errors.New("connection refused")
	}
	return r.server.Dial(ctx)
}

func (r *rig) open104() {
	r.server = simline.New((&iecsim.Server104{Station: r.station, T1: 15 * time.Second, T2: 5 * time.Second}).Serve)
	line, err := iec104.Open("", iec104.Config{Dial: r.dial})
	r.must(err)
	r.line = line
	r.newClient = func(address uint16) *station.Client {
		client, err := line.Client(address, r.ClientConfig)
		r.must(err)
		return client
	}
}

func (r *rig) open101() {
	r.station.Format = asdu.Format{CauseSize: 2, CommonSize: 2, AddressSize: 3}
	r.slave = &iecsim.Link{Station: r.station, Address: 1, SingleAck: r.link == "class2", RepliesInClass2: r.link == "class2"}
	if r.link == "balanced" {
		r.server = simline.New(iecsim.Balanced(1, r.slave))
	} else {
		r.server = simline.New(iecsim.Unbalanced(1, r.slave))
	}
	endpoint := ""
	if r.baud > 0 {
		endpoint, r.slave.AckTimeout = "serial:///dev/simulated?baud="+strconv.Itoa(r.baud), 5*time.Second
	}
	line, err := iec101.Open(endpoint, iec101.Config{Dial: r.dial, Balanced: r.link == "balanced", Format: r.station.Format})
	r.must(err)
	r.line = line
	r.newClient = func(address uint16) *station.Client {
		client, err := line.Client(address, iec101.ClientConfig{
			LinkAddress: new(uint16(1)), Timeout: r.Timeout, CommandTimeout: r.CommandTimeout, ProcedureTimeout: r.ProcedureTimeout,
			LateLimit: r.LateLimit, MaxObjects: r.MaxObjects, Backlog: r.Backlog, Unterminated: r.Unterminated,
			UnconfirmedClock: r.UnconfirmedClock, FailFast: r.FailFast,
		})
		r.must(err)
		return client
	}
}

// handle replaces the station's application; nil brings it back.
func (r *rig) handle(handler iecsim.Handler) {
	if handler == nil {
		r.override.Store(nil)
	} else {
		r.override.Store(&handler)
	}
}

// once handles the next request alone.
func (r *rig) once(handler iecsim.Handler) {
	r.handle(func(request *asdu.ASDU) []asdu.ASDU {
		r.handle(nil)
		return handler(request)
	})
}

// sendAfter queues ASDUs later, and returns no replies.
func (r *rig) sendAfter(d time.Duration, units ...asdu.ASDU) []asdu.ASDU {
	time.AfterFunc(d, func() { r.station.Send(units...) })
	return nil
}

func ignore(*asdu.ASDU) []asdu.ASDU { return nil }

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) wantError(err, target error, phrase string) {
	r.Helper()
	if !errors.Is(err, target) || !strings.Contains(err.Error(), phrase) {
		r.Errorf("error is %v, want %q with %q", err, target, phrase)
	}
}

func (r *rig) wantRead(address uint32, want float64) {
	r.Helper()
	if o, err := r.client.Read(r.Context(), address); err != nil || o.Value != want {
		r.Fatalf("Read(%d) = %v, %v; want %v", address, o.Value, err, want)
	}
}

func (r *rig) wantAllPoints(objects []asdu.Object, err error) {
	r.Helper()
	r.must(err)
	var got []float64
	for _, o := range objects {
		got = append(got, o.Value)
	}
	r.wantSeries(got, 1, r.points+1)
}

func (r *rig) wantSeries(got []float64, first, end int) {
	r.Helper()
	for i, value := range got {
		if value != float64(first+i) {
			r.Fatalf("value %d of %d is %v, want %d", i, len(got), value, first+i)
		}
	}
	if len(got) != end-first {
		r.Fatalf("got %d values, want %d", len(got), end-first)
	}
}

func (r *rig) wantOneSession() {
	r.Helper()
	if stats := r.line.Stats(); stats.Reconnects+r.client.Generation() != 0 {
		r.Errorf("%d reconnects, generation %d", stats.Reconnects, r.client.Generation())
	}
}

func (r *rig) within(limit time.Duration, f func()) {
	r.Helper()
	began := time.Now()
	if f(); time.Since(began) > limit {
		r.Errorf("took %v, want at most %v", time.Since(began), limit)
	}
}

const eventAddress = 60_000

func (r *rig) sendEvents(first, end int) {
	for n := first; n < end; n++ {
		r.station.Send(asdu.ASDU{
			Header:  asdu.Header{Type: asdu.Float, Cause: asdu.Spontaneous, Common: 1},
			Objects: []asdu.Object{{Address: eventAddress, Value: float64(n)}},
		})
	}
}

// listener keeps the events that its handler has taken.
type listener struct {
	stop func() error

	mu     sync.Mutex
	events []station.Event
}

func (r *rig) listen(handler func(station.Event)) *listener {
	ctx, cancel := context.WithCancel(r.Context())
	done := make(chan error, 1)
	l := &listener{stop: sync.OnceValue(func() error { cancel(); return <-done })}
	r.Cleanup(func() { _ = l.stop() })
	go func() {
		done <- r.client.Listen(ctx, func(e station.Event) error {
			if handler != nil {
				handler(e)
			}
			l.mu.Lock()
			defer l.mu.Unlock()
			l.events = append(l.events, e)
			return nil
		})
	}()
	synctest.Wait()
	return l
}

// values returns those of the events that [rig.sendEvents] made, or else of the rest.
func (l *listener) values(ofEvents bool) (all []float64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.events {
		for _, o := range e.ASDU.Objects {
			if o.Type < asdu.SingleCommand && (o.Address == eventAddress) == ofEvents {
				all = append(all, o.Value)
			}
		}
	}
	return all
}

// notices returns the events that are not data.
func (l *listener) notices() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	var kinds []string
	for _, e := range l.events {
		if e.Kind != station.Data {
			kinds = append(kinds, e.Kind.String())
		}
	}
	return strings.Join(kinds, ", ")
}

// slowly returns a handler that takes so long to store data.
func slowly(d time.Duration) func(station.Event) {
	return func(e station.Event) {
		if e.Kind == station.Data {
			time.Sleep(d)
		}
	}
}
