package iec104_test

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, target error, phrase string) {
	t.Helper()
	if !errors.Is(err, target) || !strings.Contains(err.Error(), phrase) {
		t.Errorf("error is %v, want %q with %q", err, target, phrase)
	}
}

func open(t testing.TB, endpoint string, config iec104.Config) (*iec104.Line, *station.Client) {
	t.Helper()
	line, err := iec104.Open(endpoint, config)
	must(t, err)
	t.Cleanup(func() { _ = line.Close() })
	client, err := line.Client(1, iec104.ClientConfig{})
	must(t, err)
	return line, client
}

// newRTU returns a station whose floats 1 to 60 all have one value.
func newRTU(common uint16, value float64) *iecsim.RTU {
	rtu := &iecsim.RTU{Common: common}
	for address := range uint32(60) {
		rtu.Set(asdu.Object{Type: asdu.Float, Address: address + 1, Value: value})
	}
	return rtu
}

func simulate(t testing.TB, handler iecsim.Handler) *simline.Server {
	server := simline.New((&iecsim.Server104{Station: &iecsim.Station{Handle: handler}}).Serve)
	t.Cleanup(server.Close)
	return server
}

func wantRead(t *testing.T, client *station.Client, want float64) {
	t.Helper()
	if o, err := client.Read(t.Context(), 1); err != nil || o.Value != want {
		t.Fatalf("read %v, %v; want %v", o.Value, err, want)
	}
}

// script is a line whose other end the test plays, frame by frame, on fake time.
type script struct {
	*testing.T
	line   *iec104.Line
	client *station.Client
	dialed chan *simline.PipeEnd
	conn   *simline.PipeEnd
	down   chan error // why each connection ended
	send   apci.Seq
}

// newScript returns a started line with a listener.
func newScript(t *testing.T, config iec104.Config) *script {
	s := &script{T: t, dialed: make(chan *simline.PipeEnd, 100), down: make(chan error, 100)}
	config.Dial = func(context.Context) (io.ReadWriteCloser, error) {
		ours, theirs := simline.Pipe()
		s.dialed <- theirs
		return ours, nil
	}
	s.line, s.client = open(t, "", config)
	go func() {
		_ = s.client.Listen(t.Context(), func(e station.Event) error {
			if e.Kind == station.LinkDown {
				s.down <- e.Err
			}
			return nil
		})
	}()
	s.accept()
	return s
}

func (s *script) accept() {
	s.conn, s.send = <-s.dialed, 0
	s.expect(apci.StartDTAct, time.Minute)
	s.write(apci.Frame{Kind: apci.StartDTCon})
}

func (s *script) write(f apci.Frame) {
	_, err := s.conn.Write(apci.Append(nil, f))
	must(s, err)
}

// sendData sends n spontaneous single points that acknowledge nothing.
func (s *script) sendData(n int) {
	for range n {
		s.write(apci.Frame{Kind: apci.I, Send: s.send, ASDU: []byte{1, 1, 3, 0, 1, 0, 9, 0, 0, 1}})
		s.send = s.send.Next()
	}
}

func (s *script) next(within time.Duration) (apci.Frame, error) {
	must(s, s.conn.SetReadDeadline(time.Now().Add(within+time.Microsecond)))
	var wire []byte
	for {
		if f, size, err := apci.Parse(wire); size > 0 || err != nil {
			return f, err
		}
		var b [1]byte
		if _, err := s.conn.Read(b[:]); err != nil {
			return apci.Frame{}, err
		}
		wire = append(wire, b[0])
	}
}

func (s *script) expect(kind apci.Kind, within time.Duration) apci.Frame {
	s.Helper()
	f, err := s.next(within)
	if err != nil || f.Kind != kind {
		s.Fatalf("got %+v, %v; want kind %#02x within %v", f, err, kind, within)
	}
	return f
}

func (s *script) expectSilence(d time.Duration) {
	s.Helper()
	if f, err := s.next(d); err == nil || errors.Is(err, io.EOF) {
		s.Fatalf("got %+v, %v; want silence", f, err)
	}
}

func (s *script) expectAck(want apci.Seq, within time.Duration) {
	s.Helper()
	if got := s.expect(apci.S, within).Recv; got != want {
		s.Fatalf("N(R) is %d, want %d", got, want)
	}
}

// sendPrivate sends an I frame that needs no answer.
func sendPrivate(ctx context.Context, client *station.Client) error {
	return client.Send(ctx, asdu.ASDU{Header: asdu.Header{Type: 200, Count: 1, Cause: asdu.Activation}, Raw: []byte{0}})
}
