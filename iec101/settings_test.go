package iec101_test

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// slaveAt returns a station whose object 7 has its address for a value.
func slaveAt(address uint16) *iecsim.Link {
	rtu := &iecsim.RTU{Common: address}
	rtu.Set(asdu.Object{Type: asdu.Scaled, Address: 7, Value: float64(address)})
	format := asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 2}
	return &iecsim.Link{Address: address, Station: &iecsim.Station{Format: format, Handle: rtu.Handle}}
}

// readSlave opens a line for the test, and reads a station of [slaveAt].
func readSlave(t *testing.T, endpoint string, config iec101.Config, address uint16) (*iec101.Line, *station.Client, error) {
	line, err := iec101.Open(endpoint, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = line.Close() })
	client, _ := line.Client(address, iec101.ClientConfig{})
	o, err := client.Read(t.Context(), 7)
	if err == nil && o.Value != float64(address) {
		t.Errorf("station %d read as %v", address, o.Value)
	}
	return line, client, err
}

func TestBalancedStationsThatDiffer(t *testing.T) {
	for _, k := range []struct {
		reverse bool
		master  uint16
	}{{true, 0}, {false, 2}, {true, 2}} {
		synctest.Test(t, func(t *testing.T) {
			link := slaveAt(3)
			link.ReverseDIR, link.MasterAddress = k.reverse, k.master
			server := simline.New(iecsim.Balanced(1, link))
			defer server.Close()
			server.SetFaults(simline.Faults{Echo: true})
			config := iec101.Config{Dial: server.Dial, Balanced: true, ReverseDIR: k.reverse}
			if k.master != 0 {
				config.OwnLinkAddress = &k.master
			}
			_, _, err := readSlave(t, "", config, 3)
			if err = cmp.Or(err, errors.Join(link.Violations()...)); err != nil {
				t.Errorf("%+v: %v", k, err)
			}
		})
	}
}

func TestTimeoutNamesWhatCameInstead(t *testing.T) {
	status := func(dir ft12.Control, address uint16) []byte {
		return ft12.AddressSize(1).Append(nil, ft12.Frame{Control: ft12.Status | dir, Address: address})
	}
	for _, k := range []struct {
		balanced bool
		reply    []byte
		phrase   string
	}{
		{true, status(ft12.DIR, 1), "see ReverseDIR"},
		{true, status(0, 2), "link address 2; see LinkAddress and OwnLinkAddress"},
		{false, status(0, 2), "link address 2"},
		{true, []byte("junk"), "check the speed"},
		{false, []byte("junk"), "check the speed"},
	} {
		synctest.Test(t, func(t *testing.T) {
			server := simline.New(func(conn io.ReadWriteCloser) {
				for buffer := make([]byte, ft12.MaxSize); ; _, _ = conn.Write(k.reply) {
					if _, err := conn.Read(buffer); err != nil {
						return
					}
				}
			})
			defer server.Close()
			_, _, err := readSlave(t, "", iec101.Config{Dial: server.Dial, Balanced: k.balanced}, 1)
			if !errors.Is(err, gridpoll.ErrTimeout) || !strings.Contains(err.Error(), k.phrase) || strings.Contains(err.Error(), "no answer") {
				t.Errorf("error is %v, want %q", err, k.phrase)
			}
		})
	}
}

func TestStationsDialIn(t *testing.T) {
	for _, balanced := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			port := simline.NewPort()
			t.Cleanup(port.Close)
			for i, id := range []string{"NORTH", "SOUTH"} {
				address := uint16(i + 1)
				handler := iecsim.Unbalanced(1, slaveAt(address))
				if balanced {
					handler = iecsim.Balanced(1, slaveAt(address))
				}
				server := simline.New(handler)
				defer server.Close()
				server.DialIn(simline.Modem{Dial: port.From("192.0.2.1"), ID: id, Heartbeat: "ping", Every: 700 * time.Millisecond})
				line, client, err := readSlave(t, port.Endpoint()+"?id="+id, iec101.Config{Balanced: balanced}, address)
				for range 2 {
					time.Sleep(time.Minute)
					server.HangUp()
					time.Sleep(time.Minute)
					_, again := client.Read(t.Context(), 7)
					err = errors.Join(err, again)
				}
				if err != nil || line.Stats().Reconnects != 2 || client.Generation() != 2 {
					t.Errorf("%s: generation %d, %+v: %v", id, client.Generation(), line.Stats(), err)
				}
			}
		})
	}
}

func TestDownloadLetsANeighbourTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		recorder, content := slaveAt(1), bytes.Repeat([]byte("record"), 5000)
		files := &iecsim.Files{Codec: iecfile.Codec{AddressSize: 2}, SectionSize: 30_000, Files: []iecsim.File{{Address: 9, Content: content}}}
		recorder.Station.Handle = files.Before(recorder.Station.Handle)
		server := simline.New(iecsim.Unbalanced(1, recorder, slaveAt(2)))
		defer server.Close()
		server.SetFaults(simline.Faults{Baud: 9600})
		line, neighbour, err := readSlave(t, "", iec101.Config{Dial: server.Dial}, 2)
		client, _ := line.Client(1, iec101.ClientConfig{})
		var got bytes.Buffer
		done := make(chan error, 1)
		go func() {
			_, err := client.Download(t.Context(), station.File{Address: 9}, &got, station.DownloadOptions{})
			done <- err
		}()
		reads := 0
		for ; len(done) == 0 && err == nil; reads++ {
			began := time.Now()
			if _, err = neighbour.Read(t.Context(), 7); time.Since(began) > time.Second {
				t.Errorf("a read took %v", time.Since(began))
			}
		}
		if err = errors.Join(err, <-done); err != nil || !bytes.Equal(got.Bytes(), content) || reads < 30 {
			t.Errorf("%d bytes beside %d reads: %v", got.Len(), reads, err)
		}
	})
}

func TestRepetitionsMakeWayForAControl(t *testing.T) {
	for _, comesBack := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			var deaf atomic.Bool
			server := simline.New(func(conn io.ReadWriteCloser) {
				iecsim.Unbalanced(1, slaveAt(1), slaveAt(2))(filtered{conn, func(f ft12.Frame) bool { return f.Address == 1 && deaf.Load() }})
			})
			defer server.Close()
			line, silent, err := readSlave(t, "", iec101.Config{Dial: server.Dial}, 1)
			neighbour, _ := line.Client(2, iec101.ClientConfig{})
			if err = errors.Join(err, neighbour.SyncClock(t.Context())); err != nil {
				t.Fatal(err)
			}
			deaf.Store(true)
			read := make(chan error)
			go func() { _, err := silent.Read(t.Context(), 7); read <- err }()
			time.Sleep(100 * time.Millisecond)
			began := time.Now()
			deaf.Store(!comesBack)
			if err := neighbour.ResetProcess(t.Context(), 1); err != nil {
				t.Error(err)
			}
			if took := time.Since(began); took > 2100*time.Millisecond { // a time-out before the request, and one before its answer
				t.Errorf("took %v", took)
			}
			if err := <-read; (err == nil) != comesBack || (silent.Generation() == 0) != comesBack {
				t.Errorf("generation %d: %v", silent.Generation(), err)
			}
		})
	}
}

// filtered loses some of a slave's frames.
type filtered struct {
	io.ReadWriteCloser
	loses func(ft12.Frame) bool
}

func (c filtered) Write(b []byte) (int, error) {
	if f, _, _ := ft12.AddressSize(1).Scan(b); c.loses(f) {
		return len(b), nil
	}
	return c.ReadWriteCloser.Write(b)
}
