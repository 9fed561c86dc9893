package dnp3sim

import (
	"io"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/gate"
)

// Bus is a wire with outstations on it. It is safe for concurrent use.
type Bus struct {
	mu          sync.Mutex
	outstations []*Outstation
}

// NewBus returns a wire with the given outstations.
func NewBus(outstations ...*Outstation) *Bus { return &Bus{outstations: outstations} }

// Add puts another outstation on the wire.
func (b *Bus) Add(o *Outstation) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.outstations = append(slices.Clip(b.outstations), o)
}

func (b *Bus) members() []*Outstation {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.outstations
}

// connection is one master's way to the bus.
type connection struct {
	stream   io.ReadWriter
	busy     gate.Gate // guards the sessions
	closed   chan struct{}
	running  sync.WaitGroup
	sessions map[*Outstation]*session
}

// Serve answers on one connection until a read fails. It is a simline.Handler.
func (b *Bus) Serve(stream io.ReadWriteCloser) {
	c := &connection{
		stream: stream, busy: gate.New(), closed: make(chan struct{}),
		sessions: map[*Outstation]*session{},
	}
	defer c.running.Wait()
	defer stream.Close()
	defer close(c.closed)

	var scratch [dnp3link.MaxData]byte
	input := make([]byte, 0, 2*dnp3link.MaxFrame)
	for {
		frame, n, ok := dnp3link.Parse(input, &scratch)
		if ok && frame.Control&dnp3link.FromMaster != 0 {
			for _, o := range b.members() {
				if frame.Dest == o.config.Address || frame.Dest >= dnp3link.FirstBroadcast {
					c.deliver(o, frame)
				}
			}
		}
		if input = slices.Delete(input, 0, n); n > 0 {
			continue
		}
		n, err := stream.Read(input[len(input):cap(input)])
		if input = input[:len(input)+n]; err != nil {
			return
		}
	}
}

func (c *connection) deliver(o *Outstation, frame dnp3link.Frame) {
	c.busy.Wait()
	defer c.busy.Leave()
	if o.silent.Load() {
		return
	}
	s := c.sessions[o]
	if s == nil {
		s = &session{Outstation: o, connection: c, boot: o.bootCount()}
		c.sessions[o] = s
	}
	if !s.speaks && (o.config.Unsolicited || o.quirks().KeepAlive > 0) {
		s.speaks = true
		c.running.Go(s.speakUnasked)
	}
	s.receive(frame)
}
