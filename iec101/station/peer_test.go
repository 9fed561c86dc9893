package station_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
)

// Each variable holds the endpoint of a live slave that is set up as
// docs/internals/iec60870-procedures.md says.
const (
	peer104Variable        = "GRIDPOLL_IEC104_PEER"
	peerUnbalancedVariable = "GRIDPOLL_IEC101_UNBALANCED_PEER"
	peerBalancedVariable   = "GRIDPOLL_IEC101_BALANCED_PEER"
	peerReversedVariable   = "GRIDPOLL_IEC101_REVERSED_PEER"
)

// The slave's addresses that do more than remember a command.
const (
	peerRefuses   = 5010
	peerDownloads = 5012
	peerBuffers   = 5013
	peerFloods    = 5014
	peerClock     = 5015
)

var peerTime = time.Date(2024, 3, 15, 12, 34, 56, 789e6, time.UTC)

// peer is a live slave.
type peer struct {
	*station.Client
	stranger *station.Client // a common address that it does not have
	stats    func() gridpoll.Stats
}

func peerEndpoint(t *testing.T, variable string) string {
	endpoint := os.Getenv(variable)
	if endpoint == "" {
		t.Skipf("%s does not name a live slave", variable)
	}
	return endpoint
}

func peerCheck(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func peerWant[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestPeer104(t *testing.T) {
	line, err := iec104.Open(peerEndpoint(t, peer104Variable), iec104.Config{T3: 1500 * time.Millisecond})
	peerCheck(t, err)
	defer line.Close()
	client, err1 := line.Client(1, iec104.ClientConfig{})
	stranger, err2 := line.Client(2, iec104.ClientConfig{})
	peerCheck(t, err1, err2)
	p := peer{client, stranger, line.Stats}
	p.run(t, 100_000) // three times through the sequence numbers

	t.Run("stop and start", func(t *testing.T) {
		peerCheck(t, line.Stop(t.Context()))
		before := line.Stats()
		time.Sleep(4 * time.Second)
		if line.Stats().BytesReceived == before.BytesReceived {
			t.Error("no test frames on an idle link")
		}
		peerCheck(t, line.Start(t.Context()))
		p.interrogate(t)
		peerWant(t, 0, line.Stats().Reconnects)
	})
}

func TestPeerUnbalanced(t *testing.T) { peer101(t, peerUnbalancedVariable, iec101.Config{}, 1) }

func TestPeerBalanced(t *testing.T) {
	peer101(t, peerBalancedVariable, iec101.Config{Balanced: true}, 1)
}

func TestPeerReversed(t *testing.T) {
	peer101(t, peerReversedVariable, iec101.Config{Balanced: true, ReverseDIR: true, OwnLinkAddress: new(uint16(2))}, 3)
}

func peer101(t *testing.T, variable string, config iec101.Config, linkAddress uint16) {
	line, err := iec101.Open(peerEndpoint(t, variable), config)
	peerCheck(t, err)
	defer line.Close()
	settings := iec101.ClientConfig{LinkAddress: &linkAddress, Timeout: 3 * time.Second}
	client, err1 := line.Client(1, settings)
	stranger, err2 := line.Client(2, settings)
	peerCheck(t, err1, err2)
	peer{client, stranger, line.Stats}.run(t, 300)
}

func (p peer) run(t *testing.T, events int) {
	t.Run("interrogation", p.interrogate)
	t.Run("counters", p.counters)
	t.Run("commands", p.commands)
	t.Run("parameters", p.parameters)
	t.Run("system", p.system)
	t.Run("reset", p.reset)
	t.Run("refusals", p.refusals)
	t.Run("events", func(t *testing.T) { p.events(t, events) })
	t.Run("20,000 points", p.manyPoints)
	t.Run("backlog", p.backlog)
	t.Run("files", p.files)
	if s := p.stats(); s.BadFrames+s.Timeouts+s.Reconnects > 0 {
		t.Errorf("the link had trouble: %+v", s)
	}
}

// peerFloats is the answer to a station interrogation.
func peerFloats() (objects []asdu.Object) {
	for address := uint32(1); address <= 60; address++ {
		objects = append(objects, asdu.Object{Address: address, Type: asdu.Float, Value: 99.5 + float64(address)})
	}
	return objects
}

func (p peer) interrogate(t *testing.T) {
	all, err := p.Interrogate(t.Context(), station.All)
	peerCheck(t, err)
	peerWant(t, peerFloats(), all)
	group, err := p.Interrogate(t.Context(), 1)
	peerCheck(t, err)
	peerWant(t, []asdu.Object{
		{Address: 101, Type: asdu.SinglePoint, Value: 1, Quality: asdu.Blocked},
		{Address: 102, Type: asdu.DoublePointCP56, Value: asdu.DoubleOn, Time: asdu.Stamp{At: peerTime}},
		{Address: 103, Type: asdu.StepPosition, Value: -64, Transient: true},
		{Address: 104, Type: asdu.Bitstring, Value: 0xFFFFFFFF},
		{Address: 105, Type: asdu.Normalized, Value: -0.25, Quality: asdu.Overflow},
		{Address: 106, Type: asdu.Scaled, Value: -1},
		{Address: 107, Type: asdu.Scaled, Value: -32768, Quality: asdu.Invalid},
	}, group)
}

func (p peer) counters(t *testing.T) {
	want, err := p.Counters(t.Context(), station.All)
	if err != nil || len(want) != 1 || want[0].Value != 123456789 {
		t.Fatalf("got %v, %v", want, err)
	}
	for _, freeze := range []station.Freeze{station.FreezeOnly, station.FreezeAndReset, station.ResetOnly} {
		peerCheck(t, p.FreezeCounters(t.Context(), 1, freeze))
		if freeze != station.ResetOnly {
			want[0].Sequence = (want[0].Sequence + 1) % 32
		}
		got, err := p.Counters(t.Context(), 1)
		peerCheck(t, err)
		peerWant(t, want, got)
	}
}

// understood checks what the slave made of the last request to an address.
func (p peer) understood(t *testing.T, address uint32, value float64, at time.Time) {
	t.Helper()
	o, err := p.Read(t.Context(), address)
	if err != nil || o.Value != value || !o.Time.At.Equal(at) {
		t.Errorf("address %d holds %v at %v, %v; want %v at %v", address, o.Value, o.Time, err, value, at)
	}
}

func (p peer) commands(t *testing.T) {
	// The first of each pair is sent plain and direct, the second tagged and selected.
	values := [][2]float64{{1, 0}, {2, 1}, {1, 2}, {-0.5, -1}, {-32768, 32767}, {49.75, -1.5}, {0x345678, 0x80000000}}
	for i, pair := range values {
		address := 5000 + uint32(i)
		plain := station.Command{Type: asdu.SingleCommand + asdu.Type(i), Address: address, Value: pair[0]}
		peerCheck(t, p.Execute(t.Context(), plain))
		p.understood(t, address, pair[0], time.Time{})

		tagged := station.Command{Type: asdu.SingleCommandCP56 + asdu.Type(i), Address: address, Value: pair[1], Time: peerTime, AwaitTermination: true}
		if tagged.Type == asdu.BitstringCommandCP56 {
			peerCheck(t, p.Execute(t.Context(), tagged))
		} else {
			peerCheck(t, p.Select(t.Context(), tagged), p.Deselect(t.Context(), tagged))
			p.understood(t, address, pair[0], time.Time{})
			peerCheck(t, p.SelectAndExecute(t.Context(), tagged))
		}
		p.understood(t, address, pair[1], peerTime)
	}
}

func (p peer) parameters(t *testing.T) {
	for typ, value := range map[asdu.Type]float64{asdu.NormalizedParameter: -0.25, asdu.ScaledParameter: -7, asdu.FloatParameter: 2.5} {
		peerCheck(t, p.LoadParameters(t.Context(), station.Parameters{Type: typ, Address: 5008, Qualifier: station.Threshold, Values: []float64{value}}))
		p.understood(t, 5008, value, time.Time{})
	}
	peerCheck(t, p.ActivateParameter(t.Context(), 5008, 3, true), p.ActivateParameter(t.Context(), 5008, 3, false))
	p.understood(t, 5008, 3, time.Time{})
}

func (p peer) system(t *testing.T) {
	ctx := t.Context()
	began := time.Now()
	peerCheck(t, p.Test(ctx), p.SyncClock(ctx), p.SetClock(ctx, peerTime))
	clock, err := p.Read(ctx, peerClock)
	if lag := clock.Time.At.Sub(peerTime); err != nil || lag < 0 || lag > time.Since(began) {
		t.Errorf("the clock was set to %v, want %v: %v", clock.Time, peerTime, err)
	}
	if p.Protocol() == "iec101" {
		delay, err := p.MeasureDelay(ctx)
		peerCheck(t, err, p.LoadDelay(ctx, delay))
	}
}

func (p peer) reset(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	before := p.Generation()
	peerCheck(t, p.ResetProcess(ctx, station.ResetGeneral))
	err := p.Listen(ctx, func(e station.Event) error {
		if e.ASDU.Type == asdu.EndOfInitialization {
			cancel()
		}
		return nil
	})
	if !errors.Is(err, context.Canceled) || p.Generation() == before {
		t.Errorf("generation %d, then %d: %v", before, p.Generation(), err)
	}
}

func (p peer) refusals(t *testing.T) {
	ctx := t.Context()
	_, group := p.Interrogate(ctx, 16)
	_, common := p.stranger.Interrogate(ctx, station.All)
	_, read := p.Read(ctx, 9999)
	var got []station.RefusedError
	for _, err := range []error{
		group, common, read,
		p.Execute(ctx, station.Command{Type: asdu.SingleCommand, Address: peerRefuses}),
		p.SelectAndExecute(ctx, station.Command{Type: asdu.SingleCommand, Address: 6000}),
	} {
		refusal, ok := errors.AsType[*station.RefusedError](err)
		if !ok {
			t.Fatalf("refusal %d: %v", len(got), err)
		}
		got = append(got, *refusal)
	}
	peerWant(t, []station.RefusedError{
		{Type: asdu.Interrogation, Cause: asdu.ActivationCon},
		{Type: asdu.Interrogation, Cause: asdu.UnknownCommon},
		{Type: asdu.Read, Cause: asdu.UnknownAddress, Address: 9999},
		{Type: asdu.SingleCommand, Cause: asdu.ActivationCon, Address: peerRefuses},
		{Type: asdu.SingleCommand, Cause: asdu.UnknownAddress, Address: 6000},
	}, got)
}

// events has the slave count to n, and calls it from inside the handler on the way.
func (p peer) events(t *testing.T, n int) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	next := 0
	err := p.Listen(ctx, func(e station.Event) error {
		switch {
		case e.Kind == station.LinkUp && next == 0:
			return p.Execute(ctx, station.Command{Type: asdu.FloatSetpoint, Address: peerFloods, Value: float64(n)})
		case e.Kind != station.Data:
			t.Errorf("after %d events: %v, %v", next, e.Kind, e.Err)
		case e.ASDU.Type == asdu.FloatCP56:
			want := []asdu.Object{{Address: 7000, Type: asdu.FloatCP56, Value: float64(next), Time: asdu.Stamp{At: peerTime}}}
			if !slices.Equal(want, e.ASDU.Objects) {
				t.Fatalf("event %d is %v", next, e.ASDU.Objects)
			}
			if next++; next == n {
				cancel()
			} else if next == n/2 {
				p.interrogate(t)
			}
		}
		return nil
	})
	if next != n {
		t.Errorf("%d of %d events: %v", next, n, err)
	}
}

func (p peer) manyPoints(t *testing.T) {
	objects, err := p.Interrogate(t.Context(), 2)
	peerCheck(t, err)
	peerWant(t, 20_000, len(objects))
	for i, o := range objects {
		if o.Address != uint32(i+1) || o.Value != 100.5+float64(i) {
			t.Fatalf("object %d is %+v", i, o)
		}
	}
}

// backlog starts up as masters usually do, on a slave that has 2,000 events waiting.
func (p peer) backlog(t *testing.T) {
	const events = 2000
	peerCheck(t, p.Execute(t.Context(), station.Command{Type: asdu.FloatSetpoint, Address: peerBuffers, Value: events}))
	time.Sleep(4 * time.Second)
	peerCheck(t, p.SyncClock(t.Context()))
	p.interrogate(t)
	peerWant(t, events, p.count(t, events, nil))
}

// count listens until the slave has counted to n, and returns how many events that took.
func (p peer) count(t *testing.T, n int, halfway func()) (deliveries int) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	next := 0
	err := p.Listen(ctx, func(e station.Event) error {
		if e.ASDU.Type != asdu.FloatCP56 {
			return nil
		}
		if deliveries++; e.ASDU.Objects[0].Value != float64(next) {
			return nil
		}
		if next++; next == n {
			cancel()
		} else if next == n/2 && halfway != nil {
			halfway()
		}
		return nil
	})
	if next != n {
		t.Errorf("%d of %d events: %v", next, n, err)
	}
	return deliveries
}

func (p peer) files(t *testing.T) {
	ctx, created := t.Context(), asdu.Stamp{At: peerTime}
	files, err := p.Directory(ctx, 0)
	peerCheck(t, err)
	record := station.File{Address: 30_000, Name: station.DisturbanceRecord, Size: 100_000, Created: created}
	peerWant(t, []station.File{record, {Address: 30_001, Created: created, Subdirectory: true}}, files)

	for _, missing := range []station.File{{Address: 30_000, Name: 9}, {Address: 9}} {
		if _, err := p.Download(ctx, missing, io.Discard, station.DownloadOptions{}); !errors.Is(err, gridpoll.ErrRefused) {
			t.Errorf("%+v: %v", missing, err)
		}
	}
	want := make([]byte, record.Size)
	for i := range want {
		want[i] = byte(i % 251)
	}
	before, err := p.Read(ctx, peerDownloads)
	var got bytes.Buffer
	_, downloadErr := p.Download(ctx, record, &got, station.DownloadOptions{})
	if peerCheck(t, err, downloadErr); !bytes.Equal(got.Bytes(), want) {
		t.Errorf("the %d bytes are not the file's", got.Len())
	}
	p.understood(t, peerDownloads, before.Value+1, time.Time{})
}

// TestPeerStandby has two connections to the slave, and cuts the one that carries data.
func TestPeerStandby(t *testing.T) {
	const events = 2000
	endpoint := peerEndpoint(t, peer104Variable)
	relay, cut := peerRelay(t, strings.TrimPrefix(endpoint, "tcp://"))
	line, err := iec104.Open(relay, iec104.Config{Standby: []string{endpoint}, KeepStandby: true, T1: 3 * time.Second, T3: time.Second})
	peerCheck(t, err)
	defer line.Close()
	client, err := line.Client(1, iec104.ClientConfig{})
	peerCheck(t, err, line.Start(t.Context()))
	time.Sleep(5 * time.Second) // a standby whose test frames went unanswered would be dialled anew
	peerWant(t, 1, line.Stats().Reconnects)

	p := peer{Client: client}
	peerCheck(t, p.Execute(t.Context(), station.Command{Type: asdu.FloatSetpoint, Address: peerBuffers, Value: events}))
	if deliveries := p.count(t, events, cut); deliveries > events+2*12 {
		t.Errorf("%d deliveries", deliveries)
	}
	p.interrogate(t)
	peerWant(t, endpoint, client.Endpoint())
	peerWant(t, 1, line.Stats().Reconnects)
}

// peerRelay passes one connection on to an address, until it is cut.
func peerRelay(t *testing.T, address string) (endpoint string, cut func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	peerCheck(t, err)
	far, err := net.Dial("tcp", address)
	peerCheck(t, err)
	cut = func() { _ = far.Close() }
	t.Cleanup(func() { cut(); _ = listener.Close() })
	go func() {
		near, err := listener.Accept()
		if _ = listener.Close(); err == nil {
			go func() { _, _ = io.Copy(far, near) }()
			_, _ = io.Copy(near, far)
			_ = near.Close()
		}
	}()
	return "tcp://" + listener.Addr().String(), cut
}
