package line_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

const (
	here  = "192.0.2.1"
	there = "192.0.2.2"
)

// onPort runs a test with a port in memory, in fake time.
func onPort(t *testing.T, test func(*testing.T, *simline.Port)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		port := simline.NewPort()
		t.Cleanup(port.Close)
		test(t, port)
	})
}

// named dials in as a device that answers "<name>" to each read that holds trigger.
func named(t *testing.T, name, trigger string, modem simline.Modem) *simline.Server {
	server := simline.New(func(conn io.ReadWriteCloser) {
		for buf := make([]byte, 1024); ; {
			n, err := conn.Read(buf)
			if err != nil {
				return
			}
			if bytes.Contains(buf[:n], []byte(trigger)) {
				_, _ = io.WriteString(conn, "<"+name+">")
			}
		}
	})
	t.Cleanup(server.Close)
	server.DialIn(modem)
	return server
}

func wantDevice(t *testing.T, l *line.Line, request, name string) {
	t.Helper()
	if got, err := ask(t.Context(), l, request); got != "<"+name+">" || err != nil {
		t.Errorf("%v: got %q, %v; want %s", l, got, err, name)
	}
}

// openPort has l open its port, without waiting for the device.
func openPort(t *testing.T, l *line.Line) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	_, _ = l.Connect(ctx)
}

func call(t *testing.T, port *simline.Port, from, greeting string) net.Conn {
	t.Helper()
	conn, err := port.From(from)(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_, _ = io.WriteString(conn, greeting) // it may be closed already
	synctest.Wait()
	return conn
}

func isOpen(conn net.Conn) bool {
	_ = conn.SetReadDeadline(time.Now().Add(time.Microsecond))
	_, err := io.Copy(io.Discard, conn)
	return errors.Is(err, os.ErrDeadlineExceeded)
}

func TestDevicesOnOnePortAreToldApart(t *testing.T) {
	onPort(t, func(t *testing.T, port *simline.Port) {
		devices := map[string]simline.Modem{
			"id=meter1":                  {Dial: port.From(here), ID: "meter1"},
			"id=meter10":                 {Dial: port.From(here), ID: "meter10\r\n"},
			"id=+4912@x":                 {Dial: port.From(here), ID: "+4912@x"},
			"id=%00%FE":                  {Dial: port.From(here), ID: "\x00\xfe"},
			"id=meter1&from=" + there:    {Dial: port.From(there), ID: "meter1"},
			"from=" + there:              {Dial: port.From(there)},
			"from=::ffff:192.0.2.3":      {Dial: port.From("192.0.2.3"), ID: "unasked"},
			"from=2001:db8::1&warmup=1s": {Dial: port.From("2001:db8::1")},
		}
		lines := map[string]*line.Line{}
		for options, modem := range devices {
			lines[options] = open(t, port.Endpoint()+"?"+options, line.Config{})
			named(t, options, "?", modem)
		}
		for options, l := range lines {
			wantDevice(t, l, "<?>", options)
			if stats := l.Stats(); stats.Strangers != 0 || stats.Reconnects != 0 {
				t.Errorf("%s: %+v", options, stats)
			}
		}
	})
}

func TestAnIDMayComeInPieces(t *testing.T) {
	onPort(t, func(t *testing.T, port *simline.Port) {
		short, long := open(t, port.Endpoint()+"?id=m1", line.Config{}), open(t, port.Endpoint()+"?id=m10", line.Config{})
		openPort(t, short)
		conn := call(t, port, here, "")
		for _, piece := range []string{"m", "1", "0"} {
			time.Sleep(400 * time.Millisecond)
			send(t, conn, piece)
		}
		time.Sleep(time.Second)
		if short.Current() != nil || long.Current() == nil {
			t.Errorf("m1 is %v, m10 is %v", short.Reach().LineState(), long.Reach().LineState())
		}
	})
}

func TestThePortOpensOnFirstUseAndClosesWithItsLastLine(t *testing.T) {
	onPort(t, func(t *testing.T, port *simline.Port) {
		a, b := open(t, port.Endpoint()+"?id=a", line.Config{}), open(t, port.Endpoint()+"?id=b", line.Config{})
		if _, err := port.From(here)(t.Context()); err == nil {
			t.Error("New opened the port")
		}
		openPort(t, a)
		_ = a.Close()
		known, silent := call(t, port, here, "b"), call(t, port, here, "")
		if state := b.Reach().LineState(); state.Status != gridpoll.LineUp {
			t.Errorf("an unused line whose device has dialled is %v", state)
		}
		_ = b.Close()
		if _, err := port.From(here)(t.Context()); err == nil || isOpen(known) || isOpen(silent) {
			t.Error("the port or a connection outlived the last line")
		}
	})
}

func TestDiallingAgainReplacesTheOldConnection(t *testing.T) {
	onPort(t, func(t *testing.T, port *simline.Port) {
		l := open(t, port.Endpoint()+"?id=a", line.Config{})
		openPort(t, l)
		slow, old := call(t, port, here, ""), call(t, port, here, "a")
		named(t, "new", "?", simline.Modem{Dial: port.From(there), ID: "a"})
		synctest.Wait()
		send(t, slow, "a") // an earlier call that registers late is not the newest
		synctest.Wait()
		if wantDevice(t, l, "<?>", "new"); isOpen(old) || isOpen(slow) || l.Generation() != 1 {
			t.Errorf("an old connection is open, or the generation is %d", l.Generation())
		}
	})
}

func TestStrangersAreClosedAndCounted(t *testing.T) {
	for _, c := range []struct {
		from, sends string
		after       time.Duration
		cause       string
	}{
		{there, "meter1", 0, "no device is expected from there"},
		{here, "GET / HTTP/1.1\x1b", 0, `it sent "GET / HTTP/1.1\x1b"`},
		{here, "meter17", 0, `it sent "meter17"`},
		{here, "met", 10 * time.Second, `it sent "met"`},
		{here, "", 10 * time.Second, "it sent nothing"},
	} {
		onPort(t, func(t *testing.T, port *simline.Port) {
			l := open(t, port.Endpoint()+"?id=meter1&from="+here, line.Config{})
			openPort(t, l)
			start := time.Now()
			got, _ := io.ReadAll(call(t, port, c.from, c.sends))
			if time.Since(start) != c.after || len(got) > 0 || l.Stats().Strangers != 1 {
				t.Errorf("%q was closed after %v, got %q, with %+v", c.sends, time.Since(start), got, l.Stats())
			}
			_, err := l.Connect(t.Context())
			if !errors.Is(err, gridpoll.ErrDisconnected) || !strings.Contains(err.Error(), "has not dialled in") || !strings.Contains(err.Error(), c.cause) {
				t.Errorf("got %v, want %q", err, c.cause)
			}
		})
	}
}

func TestStrangersCannotKeepADeviceOut(t *testing.T) {
	onPort(t, func(t *testing.T, port *simline.Port) {
		a, b := open(t, port.Endpoint()+"?id=a", line.Config{}), open(t, port.Endpoint()+"?id=b", line.Config{})
		openPort(t, a)
		slow := call(t, port, here, "")
		var crowd []net.Conn
		for range 500 {
			crowd = append(crowd, call(t, port, there, ""))
		}
		held := 0
		for _, conn := range crowd {
			if isOpen(conn) {
				held++
			}
		}
		if held != 129 || a.Stats().Strangers != 371 {
			t.Errorf("%d of 500 are held, %d counted", held, a.Stats().Strangers)
		}
		send(t, slow, "a")
		call(t, port, there, "b")
		if a.Current() == nil || b.Current() == nil {
			t.Errorf("the slow device is %v, the one among the crowd %v", a.Reach().LineState(), b.Reach().LineState())
		}
	})
}

func TestHeartbeatsAreDroppedBetweenFramesOnly(t *testing.T) {
	onPort(t, func(t *testing.T, port *simline.Port) {
		l := open(t, port.Endpoint()+"?id=meter&heartbeat=<beat>", line.Config{})
		openPort(t, l)
		far := call(t, port, here, "meter<beat><1>")
		go func() {
			for _, piece := range []string{"meter<be", "at><a meter>me", "ter<beat><best>"} {
				send(t, far, piece)
				time.Sleep(time.Second)
			}
		}()
		for _, want := range []string{"<1>", "<a meter>", "<best>"} {
			if got, err := l.Current().ReadFrame(t.Context(), time.Now().Add(time.Minute), brackets); string(got) != want {
				t.Errorf("got %q, %v; want %s", got, err, want)
			}
		}
		if time.Sleep(time.Second); l.Stats().BadFrames != 0 {
			t.Errorf("%+v", l.Stats())
		}
	})
}

// stations asks "(7)", and takes "<7>" as station 7's.
var stations = &line.Stations{
	Ask: func(dst []byte, address uint16) []byte { return fmt.Appendf(dst, "(%d)", address) },
	Sender: func(received []byte) (address uint16, n int, ok bool) {
		skip, length := brackets(received)
		if skip > 0 || length == 0 {
			return 0, skip, false
		}
		_, err := fmt.Sscanf(string(received), "<%d>", &address)
		return address, length, err == nil
	},
}

func station(t *testing.T, parent *line.Line, address uint16) *line.Line {
	t.Helper()
	l, err := parent.Station(address, nil)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestStationsAreKnownByTheirFrames(t *testing.T) {
	onPort(t, func(t *testing.T, port *simline.Port) {
		parent := open(t, port.Endpoint(), line.Config{Stations: stations})
		for address := range uint16(300) {
			station(t, parent, address)
		}
		openPort(t, station(t, parent, 0))

		call(t, port, here, "noise<999><5><more>")
		conn := station(t, parent, 5).Current()
		for _, want := range []string{"<5>", "<more>"} {
			if got, err := conn.ReadFrame(t.Context(), time.Now(), brackets); string(got) != want {
				t.Errorf("got %q, %v; want %s", got, err, want)
			}
		}

		silent := named(t, "277", "(277)", simline.Modem{Dial: port.From(there)})
		wantDevice(t, station(t, parent, 277), "(277)", "277")
		before, _ := silent.Traffic()
		silent.HangUp()
		time.Sleep(time.Second)
		if after, _ := silent.Traffic(); after-before != int64(len("(277)")) || parent.Stats().Reconnects != 1 {
			t.Errorf("a station that returns was sent %d bytes; %+v", after-before, parent.Stats())
		}

		_, _ = io.ReadAll(call(t, port, here, "<999>"))
		if _, err := station(t, parent, 1).Connect(t.Context()); parent.Stats().Strangers != 1 || !strings.Contains(err.Error(), "link address 999") {
			t.Errorf("got %v, with %+v", err, parent.Stats())
		}
		_ = parent.Close()
		if _, err := station(t, parent, 400).Connect(t.Context()); !errors.Is(err, gridpoll.ErrClosed) || conn.Err() == nil {
			t.Errorf("after Close: %v and %v", err, conn.Err())
		}
	})
}

func TestAStrangerMaySendOnlySoMuch(t *testing.T) {
	onPort(t, func(t *testing.T, port *simline.Port) {
		openPort(t, station(t, open(t, port.Endpoint(), line.Config{Stations: stations}), 1))
		if isOpen(call(t, port, here, strings.Repeat("x", 4096))) {
			t.Error("it is still open")
		}
	})
}

func TestLinesThatCannotShareAPort(t *testing.T) {
	own, pool := certificateFor(t, "master")
	secure := &tls.Config{Certificates: own, ClientCAs: pool}
	for _, c := range []struct {
		first, second string
		tls           *tls.Config
		want          string
	}{
		{"", "", nil, "its own ?id= or ?from="},
		{"", "?id=a", nil, "its own ?id= or ?from="},
		{"?id=a", "", nil, "its own ?id= or ?from="},
		{"?id=a", "?id=a&baud=9600", nil, "the same device"},
		{"?id=a", "?id=b", secure, "another TLS configuration"},
		{"?id=a", "?cert=b", nil, "needs a TLS configuration"},
		{"?id=a", "?id=b", &tls.Config{ClientCAs: pool}, "certificate and key of our own"},
		{"?id=a", "?id=b", &tls.Config{Certificates: own}, "signs the devices' certificates"},
	} {
		onPort(t, func(t *testing.T, port *simline.Port) {
			open(t, port.Endpoint()+c.first, line.Config{})
			_, err := line.New(port.Endpoint()+c.second, line.Config{TLS: c.tls})
			if !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("%q beside %q: got %v, want %q", c.second, c.first, err, c.want)
			}
		})
	}
}

func TestAPortThatIsTakenIsReportedAndTriedAgain(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	l := open(t, "listen://"+taken.Addr().String(), line.Config{})
	if _, err := l.Connect(t.Context()); !errors.Is(err, gridpoll.ErrDisconnected) || !strings.Contains(err.Error(), "bind") {
		t.Errorf("got %v", err)
	}
	_ = taken.Close()
	named(t, "a", "?", simline.Modem{Dial: simline.Socket(taken.Addr().String()), Redial: 5 * time.Millisecond})
	wantDevice(t, l, "<?>", "a")
}

// certificateFor returns a certificate that is valid in fake time too, and a pool that trusts it.
func certificateFor(t *testing.T, name string) ([]tls.Certificate, *x509.CertPool) {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, DNSNames: []string{name}, NotAfter: time.Now().AddDate(1, 0, 0)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	leaf, err := x509.ParseCertificate(der)
	if err != nil {
		t.Fatal(err)
	}
	pool := x509.NewCertPool()
	pool.AddCert(leaf)
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private, Leaf: leaf}}, pool
}

func TestTLSOnAPortRequiresACertificate(t *testing.T) {
	onPort(t, func(t *testing.T, port *simline.Port) {
		master, trustMaster := certificateFor(t, "master")
		north, trusted := certificateFor(t, "North")
		south, _ := certificateFor(t, "south")
		forged, _ := certificateFor(t, "North")
		trusted.AddCert(south[0].Leaf)
		lines := map[string]*line.Line{}
		for _, name := range []string{"north", "south"} {
			config := &tls.Config{Certificates: master, RootCAs: trusted.Clone(), ClientAuth: tls.NoClientCert}
			lines[name] = open(t, port.Endpoint()+"?cert="+name, line.Config{TLS: config})
		}
		openPort(t, lines["north"])
		with := func(own []tls.Certificate) func(context.Context) (net.Conn, error) {
			return func(ctx context.Context) (net.Conn, error) {
				socket, err := port.From(here)(ctx)
				return tls.Client(socket, &tls.Config{ServerName: "master", RootCAs: trustMaster, Certificates: own}), err
			}
		}
		named(t, "north", "?", simline.Modem{Dial: with(north), Redial: time.Hour})
		named(t, "south", "?", simline.Modem{Dial: with(south), Redial: time.Hour})
		synctest.Wait()
		named(t, "forged", "?", simline.Modem{Dial: with(forged), Redial: time.Hour})
		named(t, "none", "?", simline.Modem{Dial: with(nil), Redial: time.Hour})
		named(t, "plain", "?", simline.Modem{Dial: port.From(here), ID: "north", Redial: time.Hour})
		time.Sleep(time.Minute)
		for name, l := range lines {
			if wantDevice(t, l, "<?>", name); l.Stats().Strangers != 3 {
				t.Errorf("%+v", l.Stats())
			}
		}
	})
}

func FuzzGreeting(f *testing.F) {
	f.Add("meter1\r\n")
	f.Add("meter17")
	f.Add("x<3><4>")
	f.Fuzz(func(t *testing.T, greeting string) {
		onPort(t, func(t *testing.T, port *simline.Port) {
			byID := open(t, port.Endpoint()+"?id=meter1", line.Config{})
			byAddress := station(t, open(t, port.Endpoint(), line.Config{Stations: stations}), 4)
			openPort(t, byID)
			call(t, port, here, greeting[:min(len(greeting), 8192)])
			time.Sleep(time.Minute)
			outcomes := byID.Stats().Strangers
			for _, l := range []*line.Line{byID, byAddress} {
				if l.Current() != nil {
					outcomes++
				}
			}
			if outcomes != 1 || byID.Current() != nil && !strings.HasPrefix(greeting, "meter1") {
				t.Errorf("%d outcomes; by id: %v", outcomes, byID.Reach().LineState())
			}
		})
	})
}
