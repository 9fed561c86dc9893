package station_test

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// pieces hands out fuzz input as length-prefixed pieces.
type pieces struct{ rest atomic.Pointer[[]byte] }

func newPieces(input []byte) *pieces {
	p := new(pieces)
	p.rest.Store(&input)
	return p
}

func (p *pieces) next() []byte {
	rest := *p.rest.Load()
	if len(rest) == 0 {
		return nil
	}
	end := min(1+int(rest[0]), len(rest))
	p.rest.Store(new(rest[end:]))
	return rest[1:end]
}

func joinPieces(all ...[]byte) (input []byte) {
	for _, piece := range all {
		input = append(append(input, byte(len(piece))), piece...)
	}
	return input
}

// exercise makes calls of each shape, which must end in bounded time with a
// well-formed result.
func (r *rig) exercise() {
	ctx, cancel := context.WithCancel(r.Context()) // a deadline would be waited for
	defer time.AfterFunc(time.Hour, cancel).Stop()
	defer cancel()
	r.listen(r.client, nil)
	for range 2 {
		_, readErr := r.client.AppendRead(ctx, nil, 1, 2)
		_, interrogateErr := r.client.Interrogate(ctx, station.All)
		controlErr := r.client.Execute(ctx, switchOn)
		for _, err := range []error{readErr, interrogateErr, controlErr} {
			if _, ok := errors.AsType[*gridpoll.Error](err); (err != nil && !ok) || ctx.Err() != nil {
				r.Fatalf("a call ended with %v", err)
			}
		}
		outcomes := 0
		for _, outcome := range []error{nil, gridpoll.ErrNotSent, gridpoll.ErrRefused, gridpoll.ErrOutcomeUnknown} {
			if errors.Is(controlErr, outcome) {
				outcomes++
			}
		}
		if outcomes != 1 {
			r.Fatalf("%q has %d outcomes", controlErr, outcomes)
		}
	}
}

// FuzzAnyASDU has a sound link carry any ASDUs, two for each request.
func FuzzAnyASDU(f *testing.F) {
	f.Add(uint8(0), joinPieces([]byte{1, 0x82, 5, 0, 1, 0, 1, 0, 0, 1, 0}, []byte{70, 1, 4, 0, 1, 0, 0, 0, 0, 0}))
	for link := range uint8(3) {
		f.Add(1+link, joinPieces([]byte{1, 0x82, 5, 1, 1, 0, 1, 0}, []byte{1}, []byte{100, 1, 7, 1, 0, 0, 20},
			[]byte{100, 1, 10, 1, 0, 0, 20}, []byte{45, 1, 7, 1, 0xB5, 0x13, 1}))
	}
	f.Fuzz(func(t *testing.T, link uint8, input []byte) {
		onLink(t, links[int(link)%len(links)], func(r *rig) {
			units := newPieces(input)
			r.handle(func(*asdu.ASDU) []asdu.ASDU {
				for range 2 {
					if unit := units.next(); len(unit) > 0 && len(unit) <= apci.MaxASDU {
						r.station.SendRaw(unit)
					}
				}
				return nil
			})
			r.exercise()
		})
	})
}

// FuzzAnyBytes has a peer answer each of our writes with any bytes.
func FuzzAnyBytes(f *testing.F) {
	fixed := func(control ft12.Control) []byte {
		return ft12.AddressSize(1).Append(nil, ft12.Frame{Control: control, Address: 1})
	}
	f.Add(uint8(0), joinPieces(apci.Append(nil, apci.Frame{Kind: apci.StartDTCon}),
		apci.Append(nil, apci.Frame{Recv: 1, ASDU: []byte{1, 0x82, 5, 0, 1, 0, 1, 0, 0, 1, 0}})))
	f.Add(uint8(1), joinPieces(fixed(ft12.Status), []byte{0xE5}, []byte{0xE5}, fixed(ft12.NoData|ft12.ACD), fixed(ft12.Busy)))
	f.Add(uint8(3), joinPieces(fixed(ft12.Status), []byte{0xE5}, fixed(ft12.ResetLink), fixed(ft12.TestLink|ft12.FCV)))
	f.Fuzz(func(t *testing.T, link uint8, input []byte) {
		synctest.Test(t, func(t *testing.T) {
			replies := newPieces(input)
			server := simline.New(func(conn io.ReadWriteCloser) {
				for buffer := make([]byte, ft12.MaxSize); ; {
					if _, err := conn.Read(buffer); err != nil {
						return
					}
					_, _ = conn.Write(replies.next()) // a failure shows in the next read
				}
			})
			defer server.Close()
			r := &rig{T: t, link: links[int(link)%len(links)], server: server}
			r.open()
			defer r.line.Close()
			r.exercise()
		})
	})
}
