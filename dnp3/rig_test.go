package dnp3_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

const address = 10

// rig is a client and a simulated outstation, joined in memory. The outstation
// has the analog inputs 100, 101, ... 109, and its restart bit is clear.
type rig struct {
	*dnp3.Client
	line   *dnp3.Line
	device *dnp3sim.Outstation
	table  *dnp3sim.Table
	bus    *dnp3sim.Bus
	server *simline.Server

	mu       sync.Mutex
	received []dnp3app.Function
	drop     func(dnp3app.Fragment) bool
}

// setup holds what a test changes in its rig.
type setup struct {
	device dnp3sim.Config
	line   dnp3.Config
	client dnp3.ClientConfig
	// endpoint gives the line a speed.
	endpoint string
}

// run runs a test in fake time.
func (s setup) run(t *testing.T, test func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, s.build(t)) })
}

func (s setup) build(t testing.TB) *rig {
	r := &rig{table: new(dnp3sim.Table)}
	r.table.Fill(30, 1, ramp(100, 10)...)
	s.device.Address, s.device.Database, s.device.Intercept = address, r.table, r.intercept
	r.device = dnp3sim.New(s.device)
	r.device.SetIIN(dnp3app.IINRestart, false)
	r.bus = dnp3sim.NewBus(r.device)
	r.server = simline.New(r.bus.Serve)
	t.Cleanup(r.server.Close)
	if s.line.Dial == nil {
		s.line.Dial = r.server.Dial
	}
	r.line, r.Client = open(t, s.endpoint, s.line, s.client)
	return r
}

func open(t testing.TB, endpoint string, config dnp3.Config, client dnp3.ClientConfig) (*dnp3.Line, *dnp3.Client) {
	t.Helper()
	line, err := dnp3.Open(endpoint, config)
	must(t, err)
	t.Cleanup(func() { must(t, line.Close()) })
	c, err := line.Client(address, client)
	must(t, err)
	return line, c
}

func (r *rig) intercept(request dnp3app.Fragment) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.received = append(r.received, request.Function)
	return r.drop == nil || !r.drop(request)
}

// lose makes the outstation miss the next n requests with a function.
func (r *rig) lose(function dnp3app.Function, n int) {
	r.dropIf(func(request dnp3app.Fragment) bool {
		if request.Function != function {
			return false
		}
		n--
		return n >= 0
	})
}

func (r *rig) dropIf(drop func(dnp3app.Fragment) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.drop = drop
}

// requests returns the functions received since the previous call.
func (r *rig) requests() []dnp3app.Function {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	received := r.received
	r.received = nil
	return received
}

func (r *rig) wantRequests(t *testing.T, want ...dnp3app.Function) {
	t.Helper()
	equal(t, "functions received", want, r.requests())
}

// neighbour adds an outstation with the analog inputs 100*at, 100*at+1, ...
func (r *rig) neighbour(t *testing.T, at uint16, config dnp3sim.Config) (*dnp3sim.Outstation, *dnp3.Client) {
	table := new(dnp3sim.Table)
	table.Fill(30, 1, ramp(100*int(at), 10)...)
	config.Address, config.Database = at, table
	device := dnp3sim.New(config)
	r.bus.Add(device)
	client, err := r.line.Client(at, dnp3.ClientConfig{})
	must(t, err)
	return device, client
}

// addEvents queues class 1 events of analog input 0, without times.
func addEvents(device *dnp3sim.Outstation, values ...float64) {
	for _, value := range values {
		device.AddEvent(dnp3sim.Event{Class: 1, Group: 32, Variation: 1, Object: dnp3app.Object{Flags: dnp3app.Online, Value: value}})
	}
}

// wantRead checks that analog inputs 0 and 1 can be read.
func wantRead(t *testing.T, c *dnp3.Client, first float64) {
	t.Helper()
	got, err := c.Read(t.Context(), analogs(0, 1))
	must(t, err)
	equal(t, "values", []float64{first, first + 1}, values(got))
}

func analogs(first, last uint16) dnp3.Header {
	return dnp3.Range(dnp3.AnalogInput.Static(1), first, last)
}

// collector is a handler that keeps what it gets.
type collector struct {
	mu      sync.Mutex
	batches []dnp3.Batch
}

func (c *collector) handle(batch dnp3.Batch) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.batches = append(c.batches, batch)
	return nil
}

// take returns all that came since the previous call, as one batch.
func (c *collector) take() (all dnp3.Batch) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, b := range c.batches {
		all = dnp3.Batch{
			Events: append(all.Events, b.Events...), Static: append(all.Static, b.Static...),
			Lost: all.Lost || b.Lost, Restarted: all.Restarted || b.Restarted,
		}
	}
	c.batches = nil
	return all
}

func (c *collector) want(t *testing.T, events ...float64) {
	t.Helper()
	equal(t, "events", events, values(c.take().Events))
}

// listen runs Listen until stop is called or the test ends.
func listen(t *testing.T, c *dnp3.Client, handler dnp3.Handler) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- c.Listen(ctx, handler) }()
	stop = sync.OnceFunc(func() {
		cancel()
		wantError(t, <-done, context.Canceled)
	})
	t.Cleanup(stop)
	return stop
}

// pass lets fake time pass, and everything that it sets off finish.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func ramp(first, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = float64(first + i)
	}
	return values
}

func values(points []dnp3.Point) (values []float64) {
	for _, p := range points {
		values = append(values, p.Value)
	}
	return values
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t testing.TB, what string, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func wantError(t testing.TB, err error, targets ...error) {
	t.Helper()
	for _, target := range targets {
		if !errors.Is(err, target) {
			t.Errorf("error %v does not match %q", err, target)
		}
	}
}

// wantOutcome checks that err has the first target as its only outcome.
func wantOutcome(t testing.TB, err error, targets ...error) {
	t.Helper()
	wantError(t, err, targets...)
	for _, outcome := range []error{gridpoll.ErrNotSent, gridpoll.ErrRefused, gridpoll.ErrOutcomeUnknown} {
		if errors.Is(err, outcome) && !slices.Contains(targets, outcome) {
			t.Errorf("error %v also matches %q", err, outcome)
		}
	}
}

func as[E error](t testing.TB, err error) E {
	t.Helper()
	target, ok := errors.AsType[E](err)
	if !ok {
		t.Fatalf("error %v is no %T", err, target)
	}
	return target
}

// acceptsEverything is an outstation that supports every function.
var acceptsEverything = dnp3sim.Config{
	MaxFragment: 4096,
	Control:     func(dnp3sim.Command) uint8 { return dnp3sim.StatusSuccess },
	Freeze:      func(dnp3app.Header, bool) uint16 { return 0 },
	FreezeAt:    func(time.Time, time.Duration, dnp3app.Header) uint16 { return 0 },
	Write:       func(uint8, uint8, dnp3app.Object) uint16 { return 0 },
	AssignClass: func(uint8, dnp3app.Header) uint16 { return 0 },
	Restart:     func(bool) time.Duration { return time.Second },
}
