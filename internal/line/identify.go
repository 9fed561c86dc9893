package line

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"
)

const (
	// A connection has this long to show whose it is.
	identifyWithin = 10 * time.Second
	// And this many bytes.
	maxGreeting = 4096
	// A connection that fits a line as it stands waits this long for bytes that
	// would make it another's: the rest of a longer id, or any id at all.
	restOfIDWithin = 500 * time.Millisecond
	idWithin       = 3 * time.Second
)

// visit is a connection to a listen:// port, until it is known whose it is.
type visit struct {
	ctx     context.Context // ends when it is evicted or the port closes
	end     context.CancelCauseFunc
	socket  net.Conn
	number  uint64 // rises with each connection
	from    netip.Addr
	network netip.Prefix // what counts as one source

	stream   net.Conn // socket, or TLS over it
	names    []string // in its certificate
	received []byte
	scanned  int    // bytes of received that hold no known station's frame
	station  string // the latest unknown one that spoke, for the error
}

func newVisit(life context.Context, socket net.Conn, number uint64) *visit {
	remote, _ := netip.ParseAddrPort(socket.RemoteAddr().String())
	v := &visit{socket: socket, stream: socket, number: number, from: remote.Addr().Unmap().WithZone("")}
	v.network, _ = v.from.Prefix(min(v.from.BitLen(), 64)) // one IPv6 host commands a /64
	v.ctx, v.end = context.WithCancelCause(life)
	return v
}

// verdict is what the bytes so far say about a visit.
type verdict struct {
	line *Line // the best fit, or nil
	used int   // leading bytes that are not for its protocol
	// open says that more bytes may give another answer. If line is set, they
	// are awaited for wait.
	open bool
	wait time.Duration
}

// identify reads until v is known as a line's, and leaves in v.received what
// that line must still get.
func (v *visit) identify(p *listener, secure *tls.Config) (*Line, error) {
	if p.anyLine(v.fitsSource) == nil {
		return nil, errors.New("no device is expected from there")
	}
	giveUp := time.Now().Add(identifyWithin)
	_ = v.socket.SetDeadline(giveUp) // fails only on a closed socket, as the read then will
	if secure != nil {
		if err := v.handshake(secure); err != nil {
			return nil, err
		}
	}
	calls, heard := newRollCall(p, v), time.Now()
	giveUp = giveUp.Add(calls.length())
	for buf := make([]byte, 256); ; {
		found, until := v.judge(p), giveUp
		if found.line != nil {
			until = heard.Add(found.wait)
		}
		over := !found.open || !time.Now().Before(until) || len(v.received) >= maxGreeting
		switch {
		case over && found.line == nil:
			return nil, v.unknown()
		case over:
			v.received = v.received[found.used:]
			return found.line, v.stream.SetDeadline(time.Time{})
		}
		if found.line == nil && calls.length() > 0 {
			next, err := calls.ask(v.stream, giveUp)
			if err != nil {
				return nil, err
			}
			until = next
		}
		_ = v.stream.SetReadDeadline(until)
		n, err := v.stream.Read(buf)
		if n > 0 && found.line == nil {
			heard = time.Now()
		}
		if v.received = append(v.received, buf[:n]...); n == 0 && err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, fmt.Errorf("%w, and left: %w", v.unknown(), err)
		}
	}
}

func (v *visit) unknown() error {
	switch {
	case v.station != "":
		return errors.New("it spoke as link address " + v.station)
	case len(v.received) > 0:
		return fmt.Errorf("it sent %+.40q", v.received)
	case len(v.names) > 0:
		return fmt.Errorf("it sent nothing but a certificate for %+.64q", v.names[0])
	}
	return errors.New("it sent nothing")
}

func (v *visit) fitsSource(l *Line) bool {
	from := l.dialIn.who.From
	return !from.IsValid() || from == v.from
}

// fits reports whether v may be l's, whatever it sends.
func (v *visit) fits(l *Line) bool {
	cert := l.dialIn.who.Cert
	return v.fitsSource(l) && (cert == "" || slices.Contains(v.names, cert))
}

// judge prefers what a device says of itself to where it calls from.
func (v *visit) judge(p *listener) (found verdict) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	var stations *Stations
	for who, l := range p.lines {
		switch {
		case !v.fits(l):
		case who.byStation:
			stations = l.dialIn.stations
		case len(v.received) < len(who.ID):
			found.open = found.open || who.ID[:len(v.received)] == string(v.received)
		default:
			is, maybe := v.registersAs(l)
			if found.open = found.open || maybe; is && (found.line == nil || who.rank() > found.line.dialIn.who.rank()) {
				found.line, found.used = l, len(who.ID)
			}
		}
	}
	if found.used > 0 {
		found.used = len(v.received) - len(bytes.TrimLeft(v.received[found.used:], "\r\n"))
		found.wait = restOfIDWithin
		return found
	}
	if stations != nil {
		if l := v.sender(p, stations); l != nil {
			return verdict{line: l, used: v.scanned}
		}
		found.open = true
	}
	found.wait = idWithin
	return found
}

// rank is higher for the identity that says more.
func (who identity) rank() int {
	rank := 4 * len(who.ID)
	if who.Cert != "" {
		rank += 2
	}
	if who.From.IsValid() {
		rank++
	}
	return rank
}

// registersAs reports whether v has sent l's id, and not a longer name that
// begins with it: "meter17" is not "meter1". If not, more bytes may yet show it.
func (v *visit) registersAs(l *Line) (is, maybe bool) {
	id := l.dialIn.who.ID
	if string(v.received[:len(id)]) != id {
		return false, false
	}
	rest := v.received[len(id):]
	if id == "" || len(rest) == 0 || rest[0] <= ' ' || rest[0] > '~' {
		return true, false
	}
	n, maybe := l.endpoint.heartbeatAt(rest)
	if n > 0 || l.config.BeginsFrame != nil && l.config.BeginsFrame(rest) {
		return true, false
	}
	return false, maybe
}

// sender looks on for a frame from a station that is expected. It needs p's lock.
func (v *visit) sender(p *listener, stations *Stations) *Line {
	for v.scanned < len(v.received) {
		address, n, ok := stations.Sender(v.received[v.scanned:])
		if ok {
			if l := p.lines[identity{byStation: true, station: address}]; l != nil {
				return l
			}
			v.station = fmt.Sprint(address)
		}
		if n == 0 {
			break
		}
		v.scanned += n
	}
	return nil
}
