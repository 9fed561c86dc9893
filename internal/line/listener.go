package line

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math/bits"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// A port holds one connection that is not yet identified for each of its lines,
// since all may dial at once, and this many more.
const spareVisits = 128

// listener is one listen:// port, shared by the lines whose devices dial it.
type listener struct {
	address   string
	tls       *tls.Config // as the first line gave it
	open      atomic.Bool
	strangers atomic.Uint64
	stranger  atomic.Pointer[failure] // why the latest was closed
	running   sync.WaitGroup

	mu       sync.RWMutex // never held while a line's lock is taken
	lines    map[identity]*Line
	socket   net.Listener       // nil until the first use
	end      context.CancelFunc // ends the socket's goroutines
	visits   []*visit           // not yet identified, oldest first
	bySource map[netip.Prefix]int
	accepted uint64
}

// identity tells a device from the others on its port. The zero value fits anyone.
type identity struct {
	Caller
	byStation bool
	station   uint16
}

var listeners = struct {
	sync.Mutex
	byAddress map[string]*listener
}{byAddress: map[string]*listener{}}

// standIns holds a func() (net.Listener, error) for each address given to StandIn.
var standIns sync.Map

// StandIn has listen://address get its socket from open, until undo is called. A
// simulator uses it to run a port in memory.
func StandIn(address string, open func() (net.Listener, error)) (undo func()) {
	standIns.Store(address, open)
	return func() { standIns.Delete(address) }
}

// expect enters l at its port, without I/O. So a device is known there as soon
// as any line has opened the port.
func (l *Line) expect(who identity, stations *Stations) error {
	listeners.Lock()
	defer listeners.Unlock()
	p := listeners.byAddress[l.endpoint.Address]
	if p == nil {
		p = &listener{address: l.endpoint.Address, tls: l.config.TLS, lines: map[identity]*Line{}, bySource: map[netip.Prefix]int{}}
		listeners.byAddress[p.address] = p
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch anyone := (identity{}); {
	case len(p.lines) > 0 && (who == anyone || p.lines[anyone] != nil):
		return fail.Invalid("listen://%s is open for another device: give each device on a port its own ?id= or ?from=", p.address)
	case p.lines[who] != nil:
		return fail.Invalid("another line is open for the same device on %s", l.name)
	case !sameServerTLS(p.tls, l.config.TLS):
		return fail.Invalid("listen://%s is open with another TLS configuration; the devices on one port must agree", p.address)
	}
	l.dialIn = &dialIn{listener: p, who: who, stations: stations}
	p.lines[who] = l
	return nil
}

// forget takes l off its port. The last line closes the port, and waits for its goroutines.
func (p *listener) forget(l *Line) {
	listeners.Lock()
	p.mu.Lock()
	last := false
	if who := l.dialIn.who; p.lines[who] == l {
		delete(p.lines, who)
		last = len(p.lines) == 0
	}
	if last {
		delete(listeners.byAddress, p.address)
		if p.socket != nil {
			p.end()
			_ = p.socket.Close()
		}
	}
	p.mu.Unlock()
	listeners.Unlock()
	if last {
		p.running.Wait()
	}
}

// listen opens the port, unless it is open.
func (p *listener) listen(ctx context.Context) error {
	if p.open.Load() {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.socket != nil:
		return nil
	case len(p.lines) == 0:
		return gridpoll.ErrClosed
	}
	socket, err := openSocket(ctx, p.address)
	if err != nil {
		return err
	}
	life, end := context.WithCancel(context.Background())
	p.socket, p.end = socket, end
	p.open.Store(true)
	p.running.Go(func() { p.accept(life, socket) })
	return nil
}

func openSocket(ctx context.Context, address string) (net.Listener, error) {
	if open, ok := standIns.Load(address); ok {
		return open.(func() (net.Listener, error))()
	}
	network := "tcp"
	if stated, err := netip.ParseAddrPort(address); err == nil && stated.Addr().Is4() {
		network = "tcp4" // or 0.0.0.0 would open every IPv6 address too
	}
	return new(net.ListenConfig).Listen(ctx, network, address)
}

func (p *listener) accept(life context.Context, socket net.Listener) {
	secure := serverTLS(p.tls)
	for pause := time.Duration(0); life.Err() == nil; {
		conn, err := socket.Accept()
		if err == nil {
			pause = 0
			v := p.admit(life, conn)
			p.running.Go(func() { p.serve(v, secure) })
			continue
		}
		p.mu.Lock()
		p.evict() // the usual cause is a want of descriptors
		p.mu.Unlock()
		pause = redialPause.After(pause)
		select {
		case <-time.After(pause):
		case <-life.Done():
		}
	}
}

// admit always finds room, so that strangers cannot fill the port.
func (p *listener) admit(life context.Context, conn net.Conn) *visit {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.visits) >= len(p.lines)+spareVisits {
		p.evict()
	}
	p.accepted++
	v := newVisit(life, conn, p.accepted)
	p.visits = append(p.visits, v)
	p.bySource[v.network]++
	return v
}

var errCrowded = errors.New("too many connections are waiting to be identified")

// evict ends the oldest visit from the source that has the most. It needs the lock.
func (p *listener) evict() {
	var victim *visit
	most := 0
	for _, v := range p.visits {
		if n := p.bySource[v.network]; n > most {
			victim, most = v, n
		}
	}
	if victim != nil {
		p.dismiss(victim)
		victim.end(errCrowded)
	}
}

// dismiss takes v off the list, if it is on it. It needs the lock.
func (p *listener) dismiss(v *visit) {
	if i := slices.Index(p.visits, v); i >= 0 {
		p.visits = slices.Delete(p.visits, i, i+1)
		if p.bySource[v.network]--; p.bySource[v.network] == 0 {
			delete(p.bySource, v.network)
		}
	}
}

// serve gives a connection to its device's line, or closes it.
func (p *listener) serve(v *visit, secure *tls.Config) {
	defer v.end(nil)
	keep := context.AfterFunc(v.ctx, func() { _ = v.socket.Close() })
	l, err := v.identify(p, secure)
	p.mu.Lock()
	p.dismiss(v)
	p.mu.Unlock()
	if !keep() {
		err = context.Cause(v.ctx)
	}
	if err == nil {
		l.arrive(v)
		return
	}
	if !errors.Is(err, context.Canceled) {
		p.turnAway(fmt.Errorf("%v: %w", v.from, err))
	}
	_ = v.socket.Close()
}

// turnAway counts a stranger. So that a flood cannot fill the log, only the first
// 16 are logged, and then one each time that the count has doubled.
func (p *listener) turnAway(cause error) {
	p.stranger.Store(&failure{cause})
	n := p.strangers.Add(1)
	if n > 16 && bits.OnesCount64(n) != 1 {
		return
	}
	if l := p.anyLine(func(l *Line) bool { return l.config.Logger != nil }); l != nil {
		l.config.Logger.LogAttrs(l.life, slog.LevelWarn, "stranger turned away",
			slog.String("endpoint", "listen://"+p.address), slog.String("cause", cause.Error()), slog.Uint64("strangers", n))
	}
}

func (p *listener) anyLine(fits func(*Line) bool) *Line {
	p.mu.RLock()
	defer p.mu.RUnlock()
	for _, l := range p.lines {
		if fits(l) {
			return l
		}
	}
	return nil
}
