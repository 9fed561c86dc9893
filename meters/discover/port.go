package discover

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/line"
)

const (
	maxFrame = modbusframe.MaxASCII // the longest of any protocol
	// A terminal server that takes one connection needs a moment to notice that ours has closed.
	redialFor = 3 * time.Second
	// maxWait bounds how far a slow gateway stretches the wait at each address.
	maxWait = 5 * time.Second
)

// errNoGreeting means that the other side has not started the protocol.
var errNoGreeting = errors.New("no answer to the protocol's greeting")

// port puts one sweep's questions on the line, and keeps what comes back. It
// connects when it is needed, so it may be closed while a device is identified.
type port struct {
	config Config
	sweep  sweep
	wait   time.Duration
	redial bool // the endpoint has been open before

	line  *line.Line
	conn  *line.Conn
	probe probe

	question []byte // the latest, until its echo has come
	echoes   bool
	askedAt  map[uint16]time.Time
	signs    map[uint16]sign // by everything that has been heard
	absent   map[uint16]bool // by what a gateway or a station has said
	window   window
}

// sign is how a device has shown itself.
type sign struct {
	refusal uint8
	delay   time.Duration
}

// window is what came in the wait after one question.
type window struct {
	address uint16
	answers int  // from that address
	garbled bool // bytes came that made no frame
	settled bool // there is no need to wait on
	// claim, if not nil, is offered each frame first, and may leave a reply.
	claim func(frame []byte) bool
	reply []byte
}

func (p *port) connect(ctx context.Context) (err error) {
	if p.conn != nil && p.conn.Err() == nil {
		return nil
	}
	p.close() // a new line has no back-off, which a device that hangs up on strangers would drive up
	p.line, err = line.New(p.sweep.endpoint, line.Config{
		Protocol: p.sweep.protocol.name, MaxFrame: maxFrame, Datagrams: line.WholeFrames,
		Dial: p.config.Dial, TLS: p.config.TLS, Logger: p.config.Logger,
	})
	if err != nil {
		return err
	}
	giveUp := time.Now().Add(redialFor)
	for p.conn, err = p.line.Connect(ctx); err != nil; p.conn, err = p.line.Connect(ctx) {
		if !p.redial || ctx.Err() != nil || time.Now().After(giveUp) {
			return err
		}
	}
	p.redial, p.probe = true, p.sweep.protocol.newProbe(p.config, p.sweep.second)
	return p.greet(ctx)
}

func (p *port) greet(ctx context.Context) error {
	g, needed := p.probe.(greeter)
	if !needed {
		return nil
	}
	p.window = window{}
	_ = p.conn.Write(ctx, g.greeting()) // a failure shows as no answer
	if p.listen(ctx, time.Now().Add(max(p.wait, p.sweep.linger(p.wait)))); p.window.settled || ctx.Err() != nil {
		return ctx.Err()
	}
	return errNoGreeting
}

func (p *port) close() {
	if p.line != nil {
		_ = p.line.Close()
	}
	p.line, p.conn = nil, nil
}

// ask asks one address, and listens for so long. It listens
// on after an answer, since a second device may have the same address.
func (p *port) ask(ctx context.Context, address uint16, wait time.Duration) (window, error) {
	if err := p.connect(ctx); err != nil {
		return window{}, err
	}
	question := p.probe.question(address)
	if question == nil {
		return window{}, nil
	}
	return p.put(ctx, window{address: address}, question, wait, p.sweep.protocol.exchangeSize/2)
}

// put sends a question once the wire is free, and listens.
func (p *port) put(ctx context.Context, next window, question []byte, wait time.Duration, replySize int) (window, error) {
	if p.sweep.protocol.serial {
		p.awaitSilence(ctx)
	}
	if p.window, p.question = next, question; next.claim == nil {
		p.askedAt[next.address] = time.Now()
	}
	_ = p.conn.Write(ctx, question) // a broken connection is silence here, and the next question replaces it
	p.listen(ctx, p.conn.Deadline(wait, replySize))
	if p.sweep.protocol.serial {
		p.awaitSilence(ctx)
	}
	return p.window, ctx.Err()
}

// overhear listens without asking.
func (p *port) overhear(ctx context.Context, until time.Time) window {
	p.window = window{}
	if p.conn != nil {
		p.listen(ctx, until)
	}
	return p.window
}

// awaitSilence lets a frame that has begun come to its end.
func (p *port) awaitSilence(ctx context.Context) {
	const adapterDelay = 20 * time.Millisecond // a USB adapter hands bytes over in bursts
	gap, rest := p.line.Endpoint().FrameGap(), 0
	if p.conn.Buffered() > 0 {
		gap += adapterDelay
	}
	framer := line.FramerFunc(func(received []byte) (skip, length int) {
		skip, length = p.Frame(received)
		rest = countNoise(received[skip+length:])
		return skip, length
	})
	err := p.conn.Settle(ctx, gap, p.wait, framer, func(frame []byte) { p.take(ctx, frame) })
	p.window.garbled = p.window.garbled || rest > 0 || errors.Is(err, gridpoll.ErrBadReply)
}

func (p *port) listen(ctx context.Context, deadline time.Time) {
	for !p.window.settled && time.Until(deadline) > 0 {
		frame, err := p.conn.ReadFrame(ctx, deadline, p)
		if err != nil {
			_ = p.line.Sleep(ctx, time.Until(deadline)) // so a peer that hangs up is not hammered
			return
		}
		p.take(ctx, frame)
	}
}

// Frame is the probe's, but knows our own question, which a two-wire adapter hands back.
func (p *port) Frame(received []byte) (skip, length int) {
	skip, length = p.probe.Frame(received)
	for at := 0; at <= skip && at < len(received) && p.question != nil; at++ {
		if bytes.HasPrefix(received[at:], p.question) {
			skip, length = at, len(p.question)
		} else if length == 0 && bytes.HasPrefix(p.question, received[at:]) {
			skip = at
		}
	}
	p.window.garbled = p.window.garbled || countNoise(received[:skip]) > 0
	return skip, length
}

// countNoise leaves out what a line driver emits as it turns on or off.
func countNoise(received []byte) int {
	return len(slices.DeleteFunc(slices.Clone(received), func(b byte) bool { return b == 0x00 || b == 0xFF }))
}

func (p *port) take(ctx context.Context, frame []byte) {
	if bytes.Equal(frame, p.question) {
		p.question, p.echoes = nil, true
		return
	}
	if p.window.claim != nil && p.window.claim(frame) {
		return
	}
	h := p.probe.interpret(frame)
	if h.reply != nil {
		_ = p.conn.Write(ctx, h.reply)
	}
	var delay time.Duration
	if askedAt, asked := p.askedAt[h.address]; asked {
		delay = time.Since(askedAt)
	}
	switch current := h.address == p.window.address; h.meaning {
	case greeted:
		p.window.settled = true
	case absent:
		p.absent[h.address] = true
		if p.window.settled = current; !current {
			// A gateway takes its own time-out at each address. Asking faster would overrun it.
			p.wait = min(max(p.wait, delay*3/2), max(maxWait, p.wait))
		}
	case answered, spoke:
		if _, known := p.signs[h.address]; !known {
			p.signs[h.address] = sign{h.refusal, delay}
		}
		if current && h.meaning == answered {
			p.window.answers++
		}
	case nothing:
	}
}
