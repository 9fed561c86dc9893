package line_test

import (
	"errors"
	"io"
	"net"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// receive returns the frames that arrive when a slave sends these datagrams.
func receive(t *testing.T, mode line.Datagrams, faults simline.Faults, datagrams ...string) (frames string) {
	synctest.Test(t, func(t *testing.T) {
		server := simline.New(func(conn io.ReadWriteCloser) {
			for _, datagram := range datagrams {
				send(t, conn, datagram)
			}
		})
		defer server.Close()
		server.SetFaults(faults)
		conn, err := open(t, "udp://a:1", line.Config{Datagrams: mode, Dial: server.DialDatagrams}).Connect(t.Context())
		for err == nil {
			var frame []byte
			frame, err = conn.ReadFrame(t.Context(), time.Time{}, brackets)
			frames += string(frame)
		}
	})
	return frames
}

func TestFramesInDatagrams(t *testing.T) {
	many := strings.Repeat("<frame>", 1000)
	for _, c := range []struct {
		mode      line.Datagrams
		faults    simline.Faults
		datagrams []string
		want      string
	}{
		{line.WholeFrames, simline.Faults{}, []string{"<1><cut", "off><2>"}, "<1><2>"},
		{line.SplitFrames, simline.Faults{}, []string{"<1><cut", "off><2>"}, "<1><cutoff><2>"},
		{line.WholeFrames, simline.Faults{}, []string{many}, many},
		{line.WholeFrames, simline.Faults{Repeat: 2}, []string{"<1>", "<2>", "<3>"}, "<1><2><2><3>"},
		{line.WholeFrames, simline.Faults{Reorder: 2}, []string{"<1>", "<2>", "<3>"}, "<1><3><2>"},
	} {
		if got := receive(t, c.mode, c.faults, c.datagrams...); got != c.want {
			t.Errorf("%.40q with %+v: got %.40q", c.datagrams, c.faults, got)
		}
	}
}

func TestUDP(t *testing.T) {
	config := line.Config{Datagrams: line.WholeFrames}
	server := shouter(t)
	endpoint, err := server.ListenUDP()
	if err != nil {
		t.Fatal(err)
	}
	l := open(t, endpoint, config)
	mustAsk(t, l)
	mustAsk(t, l)
	if _, err := line.New(endpoint, line.Config{Protocol: "iec104"}); !errors.Is(err, gridpoll.ErrInvalid) {
		t.Errorf("a protocol without datagrams: got %v", err)
	}
}

func TestUDPDevicesShareALocalPort(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux shares it")
	}
	local := "127.0.0.1:0" // and then the port that the first line got
	var lines []*line.Line
	var devices []net.PacketConn
	var master net.Addr
	for range 2 {
		device, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = device.Close() }()
		l := open(t, "udp://"+device.LocalAddr().String()+"?local="+local, line.Config{Datagrams: line.WholeFrames})
		conn, err := l.Connect(t.Context())
		if err == nil {
			err = conn.Write(t.Context(), []byte("<a>"))
		}
		if err == nil {
			_, master, err = device.ReadFrom(make([]byte, 8))
		}
		if err != nil || len(lines) > 0 && master.String() != local {
			t.Fatalf("sent from %v, want %s: %v", master, local, err)
		}
		local, lines, devices = master.String(), append(lines, l), append(devices, device)
	}
	for _, device := range devices {
		_, _ = device.WriteTo(nil, master) // an empty datagram is no end of file
		_, _ = device.WriteTo([]byte("<"+device.LocalAddr().String()+">"), master)
	}
	for i, l := range lines {
		got, err := l.Current().ReadFrame(t.Context(), time.Now().Add(10*time.Second), brackets)
		if want := "<" + devices[i].LocalAddr().String() + ">"; string(got) != want {
			t.Errorf("got %q, %v; want %s", got, err, want)
		}
	}
}
