package iec101_test

import (
	"context"
	"encoding/hex"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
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

func open(t testing.TB, endpoint string, config iec101.Config) *iec101.Line {
	t.Helper()
	line, err := iec101.Open(endpoint, config)
	must(t, err)
	t.Cleanup(func() { _ = line.Close() })
	return line
}

func newClient(t testing.TB, line *iec101.Line, address uint16) *station.Client {
	t.Helper()
	client, err := line.Client(address, iec101.ClientConfig{})
	must(t, err)
	return client
}

// script is a line to station 1 whose other end the test plays, on fake time.
type script struct {
	*testing.T
	line   *iec101.Line
	client *station.Client
	conn   *simline.PipeEnd
}

func scripted(t *testing.T, config iec101.Config, test func(*script)) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := simline.Pipe()
		config.Dial = func(context.Context) (io.ReadWriteCloser, error) { return ours, nil }
		line := open(t, "", config)
		test(&script{T: t, line: line, client: newClient(t, line, 1), conn: theirs})
	})
}

// frame returns the frame for address 1 with a control field and an ASDU, given
// in hex as "08 0b01...".
func frame(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return ft12.AddressSize(1).Append(nil, ft12.Frame{Control: ft12.Control(b[0]), Address: 1, Data: b[1:]})
}

func (s *script) write(wire ...byte) {
	_, err := s.conn.Write(wire)
	must(s, err)
}

// play runs steps such as "> 49", a frame that we must send, and "< 0b", one
// that the station sends.
func (s *script) play(steps ...string) {
	s.Helper()
	for _, step := range steps {
		want := frame(step[2:])
		if step[0] == '<' {
			s.write(want...)
			continue
		}
		got := make([]byte, len(want))
		must(s, s.conn.SetReadDeadline(time.Now().Add(time.Minute)))
		if _, err := io.ReadFull(s.conn, got); err != nil || string(got) != string(want) {
			s.Fatalf("step %q: got % x, %v", step, got, err)
		}
	}
}

func (s *script) expectSilence(d time.Duration) {
	s.Helper()
	must(s, s.conn.SetReadDeadline(time.Now().Add(d)))
	got := make([]byte, ft12.MaxSize)
	if n, _ := s.conn.Read(got); n > 0 {
		s.Fatalf("got % x, want silence", got[:n])
	}
}

// start runs a call in the background.
func start(call func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	return done
}

// startRead reads address 7, whose value must be want.
func (s *script) startRead(want float64) <-chan error {
	return start(func() error {
		o, err := s.client.Read(s.Context(), 7)
		if err == nil && o.Value != want {
			s.Errorf("read %v, want %v", o.Value, want)
		}
		return err
	})
}
