package dnp3

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/backoff"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

const (
	maxBlock = 2048 - dnp3app.ResponseHeaderSize - dnp3app.FileBlockOverhead
	// An outstation that replies with an event has this many time-outs to do so.
	fileEventTimeouts = 5
)

var fileEventPause = backoff.Doubling{First: 20 * time.Millisecond, Max: 500 * time.Millisecond}

// transfer is the use of one file.
type transfer struct {
	*Client
	name string

	asked atomic.Bool // a request has left

	handle    uint32
	isOpen    bool
	isWriting bool
	committed bool   // a request that alters the file may have reached the outstation
	blocks    uint32 // that have been transferred
}

// withTransfer runs use as the outstation's only transfer, and closes what it leaves open.
func (c *Client) withTransfer(ctx context.Context, name string, use func(*transfer) error) error {
	open := dnp3app.File{Variation: dnp3app.FileCommand}.Append(nil)
	switch room := c.config.MaxRequest - dnp3app.RequestHeaderSize - len(open); {
	case c.station.IsBroadcast():
		return fail.Invalid("a broadcast address has no files")
	case name == "" || len(name) > room:
		return fail.Invalid("a file's name has 1 to %d octets within MaxRequest, not %d", room, len(name))
	}
	if err := c.station.transfer.EnterWhile(ctx, c.wire.Life()); err != nil {
		if ctx.Err() == nil {
			return gridpoll.ErrClosed
		}
		return ctx.Err()
	}
	t := &transfer{Client: c, name: name}
	defer t.end()
	return use(t)
}

// end gives up a file that a failure has left open. A caller that has cancelled
// does not wait long for that.
func (t *transfer) end() {
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer t.station.transfer.Leave()
		defer t.station.ExpectFileReply(false)
		if !t.isOpen || t.wire.Current() == nil {
			return
		}
		if life := t.wire.Life(); !t.isWriting || t.close(life, dnp3app.AbortFile) != nil {
			_ = t.close(life, dnp3app.CloseFile) // failing that, the outstation's own timer does it
		}
	}()
	select {
	case <-ended:
	case <-time.After(stopWait):
	}
}

// open outlasts ctx a little once its request has left. Only the reply has the handle,
// without which the file would stay locked until the outstation's own timer ends.
func (t *transfer) open(ctx context.Context, command dnp3app.File) (dnp3app.File, error) {
	if err := ctx.Err(); err != nil {
		return dnp3app.File{}, err
	}
	lingering, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() {
		if t.asked.Load() {
			_ = t.wire.Sleep(lingering, stopWait)
		}
		cancel()
	})()
	command.Variation, command.Data = dnp3app.FileCommand, []byte(t.name)
	reply, err := t.ask(lingering, dnp3app.OpenFile, command, dnp3app.FileCommandStatus)
	if t.handle, t.isOpen = reply.Handle, err == nil; ctx.Err() != nil && !errors.Is(err, gridpoll.ErrRefused) {
		err = ctx.Err()
	}
	return reply, err
}

func (t *transfer) close(ctx context.Context, function dnp3app.Function) error {
	_, err := t.ask(ctx, function, dnp3app.File{Variation: dnp3app.FileCommandStatus, Handle: t.handle}, dnp3app.FileCommandStatus)
	return err
}

// blockSize keeps a block within room, and to about a second of a slow wire.
func (t *transfer) blockSize(room int) uint16 {
	if baud := t.wire.Endpoint().Baud; baud != 0 {
		room = min(room, max(baud/12, minFragment-dnp3app.ResponseHeaderSize-dnp3app.FileBlockOverhead))
	}
	return uint16(min(room, maxBlock))
}

func (t *transfer) read(ctx context.Context, w io.Writer, options FileOptions) (done, announced int64, err error) {
	room := t.station.Wire().MaxFragment() - dnp3app.ResponseHeaderSize - dnp3app.FileBlockOverhead
	opened, err := t.open(ctx, dnp3app.File{Mode: dnp3app.FileRead, MaxBlock: t.blockSize(room)})
	if err != nil {
		return 0, 0, err
	}
	if announced = int64(opened.Size); announced == math.MaxUint32 { // it does not know
		announced = 0
	}
	tooLarge := fmt.Errorf("%w: %q passes the limit of %d bytes", gridpoll.ErrTooLarge, t.name, options.MaxSize)
	if announced > options.MaxSize {
		return 0, announced, tooLarge
	}
	for last := false; !last; t.blocks++ {
		block, err := t.ask(ctx, dnp3app.Read, dnp3app.File{Variation: dnp3app.FileTransport, Handle: t.handle, Block: t.blocks}, dnp3app.FileTransport)
		switch last = block.Last; {
		case err != nil:
			return done, announced, err
		case len(block.Data) == 0 && !last:
			return done, announced, fail.BadReply("block %d is empty, and not the last", t.blocks)
		case done+int64(len(block.Data)) > options.MaxSize:
			return done, announced, tooLarge
		}
		n, err := w.Write(block.Data)
		if done += int64(n); err != nil {
			return done, announced, fmt.Errorf("storing block %d: %w", t.blocks, err)
		}
		options.Progress(done, announced)
	}
	// The data are whole, whatever becomes of this.
	t.isOpen = t.close(ctx, dnp3app.CloseFile) != nil && ctx.Err() != nil
	return done, announced, nil
}

func (t *transfer) write(ctx context.Context, r io.Reader, size int64, options FileOptions) error {
	const readAndWrite = 0o666
	t.isWriting = true
	block := t.blockSize(t.config.MaxRequest - dnp3app.RequestHeaderSize - dnp3app.FileBlockOverhead)
	opened, err := t.open(ctx, dnp3app.File{
		Mode: dnp3app.FileWrite, MaxBlock: block, Size: uint32(size), Permissions: readAndWrite, Created: toWireTime(time.Now(), t.config.Zone),
	})
	if err != nil {
		return err
	}
	if opened.MaxBlock > 0 {
		block = min(block, opened.MaxBlock)
	}
	buffer := make([]byte, block)
	for done, last := int64(0), false; !last; t.blocks++ {
		data := buffer[:min(int64(block), size-done)]
		if n, err := io.ReadFull(r, data); err != nil {
			return fmt.Errorf("the source gave %d of %d bytes: %w", done+int64(n), size, err)
		}
		done += int64(len(data))
		last = done == size
		object := dnp3app.File{Variation: dnp3app.FileTransport, Handle: t.handle, Block: t.blocks, Last: last, Data: data}
		if _, err := t.ask(ctx, dnp3app.Write, object, dnp3app.FileTransportStatus); err != nil {
			return err
		}
		options.Progress(done, size)
	}
	err = t.close(ctx, dnp3app.CloseFile)
	t.isOpen = err != nil && ctx.Err() != nil
	return err
}

// ask sends a file request, and returns its reply if that has the wanted variation
// and reports no failure.
func (t *transfer) ask(ctx context.Context, function dnp3app.Function, object dnp3app.File, wanted uint8) (dnp3app.File, error) {
	t.station.fileRequests++
	object.RequestID = t.station.fileRequests
	t.station.ExpectFileReply(true)
	objects, err := t.exchange(ctx, master.Request{Function: function, Objects: object.Append(nil), Resend: true, Stamp: func() { t.asked.Store(true) }})
	if err != nil {
		return dnp3app.File{}, err
	}
	reply, found, err := replyTo(object, objects)
	switch {
	case found || err != nil:
	case len(objects) == 0:
		reply, err = t.awaitEvent(ctx, object, wanted)
	default:
		err = fail.BadReply("the answer is for another file request")
	}
	switch {
	case err != nil:
		return dnp3app.File{}, err
	case reply.Status != 0:
		return dnp3app.File{}, &FileError{reply.Status, string(reply.Data)}
	case reply.Variation != wanted:
		return dnp3app.File{}, fail.BadReply("the answer holds g70v%d, not g70v%d", reply.Variation, wanted)
	}
	return reply, nil
}

// exchange returns the objects of the answer. Only what reads a file is repeated.
func (t *transfer) exchange(ctx context.Context, r master.Request) (objects []byte, err error) {
	turn := t.station.Query(ctx, t.options)
	if t.isWriting {
		turn = t.station.Change(ctx, t.options, line.Normal)
	} else if r.Function == dnp3app.Read {
		turn = t.station.Read(ctx, t.options, r.Objects[:2])
	}
	err = t.repeat(&turn, func(turn *master.Turn) error {
		answer, err := turn.Exchange(r)
		t.committed, objects = t.committed || turn.Committed(), bytes.Clone(answer.Objects)
		if len(objects) == 0 {
			_, err = refusable(answer, err)
		}
		return err
	})
	return objects, err
}

// replyTo finds the reply to a request among a fragment's objects.
func replyTo(request dnp3app.File, objects []byte) (reply dnp3app.File, found bool, err error) {
	files, err := dnp3app.Files(dnp3app.Response, objects)
	for _, f := range files {
		switch isBlock := f.Variation == dnp3app.FileTransport || f.Variation == dnp3app.FileTransportStatus; {
		case request.Variation != dnp3app.FileTransport:
			found = !isBlock && f.RequestID == request.RequestID
		case f.Handle == request.Handle:
			found = f.Status != 0 || isBlock && f.Block == request.Block
		}
		if found {
			return f, true, nil
		}
	}
	if err != nil {
		return reply, false, fail.BadReply("%w", err)
	}
	return reply, false, nil
}

// awaitEvent is for an outstation that answers with nothing, and makes the reply an
// event. That comes unasked, with anyone's poll, or when it is read by its variation.
func (t *transfer) awaitEvent(ctx context.Context, request dnp3app.File, wanted uint8) (dnp3app.File, error) {
	failure := uint8(dnp3app.FileCommandStatus)
	if request.Variation == dnp3app.FileTransport {
		failure = dnp3app.FileTransportStatus
	}
	headers := dnp3app.Header{Group: dnp3app.GroupFile, Variation: wanted, Qualifier: dnp3app.AllPoints}.Append(nil)
	if failure != wanted {
		headers = dnp3app.Header{Group: dnp3app.GroupFile, Variation: failure, Qualifier: dnp3app.AllPoints}.Append(headers)
	}
	deadline := time.Now().Add(fileEventTimeouts * t.config.Timeout)
	for pause := time.Duration(0); ; {
		if reply, found, _ := replyTo(request, t.station.ExpectFileReply(true)); found {
			return reply, nil
		}
		if time.Now().After(deadline) {
			return dnp3app.File{}, fail.BadReply("the answer was empty, and no event brought the reply; it may need Listen to be running")
		}
		pause = fileEventPause.After(pause)
		if err := t.wire.Sleep(ctx, pause); err != nil {
			return dnp3app.File{}, err
		}
		turn := t.station.Read(ctx, t.options, headers)
		err := t.repeat(&turn, func(turn *master.Turn) error {
			_, err := turn.Exchange(master.Request{Function: dnp3app.Read, Objects: headers, Events: session.SomeEvents})
			return err
		})
		if err != nil && !errors.Is(err, gridpoll.ErrBadReply) {
			return dnp3app.File{}, err
		}
	}
}
