package iec101

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// This file holds what a primary station does alike on both kinds of link.

// answers reports whether f can be the reply to a frame with the given function.
func answers(asked ft12.Control, f ft12.Frame) bool {
	switch f.Control.Function() {
	case ft12.NotFunctioning, ft12.NotImplemented:
		return true
	case ft12.Status:
		return asked == ft12.RequestStatus
	case ft12.Ack, ft12.Busy: // E5 too; some stations answer an idle poll so
		return asked != ft12.RequestStatus
	case ft12.UserData, ft12.NoData:
		return isPoll(asked)
	}
	return false
}

func isPoll(function ft12.Control) bool {
	return function == ft12.RequestClass1 || function == ft12.RequestClass2
}

// linkRefusal returns an error for a reply that leaves the link unusable.
func linkRefusal(asked ft12.Control, reply ft12.Frame) error {
	switch got := reply.Control.Function(); {
	case got == ft12.NotFunctioning:
		return fail.BadReply("the station's link service is not functioning")
	case got == ft12.NotImplemented && (asked == ft12.ResetLink || asked == ft12.SendConfirm):
		return fail.BadReply("the station does not implement link function %d", asked&^ft12.PRM)
	case got == ft12.Busy && asked == ft12.ResetLink:
		return fmt.Errorf("resetting the link: %w", ErrBusy)
	}
	return nil
}

// sendFirst writes a frame for the first time, and tells its call, if it has one,
// when no byte has left.
func sendFirst(ctx context.Context, conn *line.Conn, frame []byte, call *iecapp.Call) (left bool, err error) {
	err = conn.Write(ctx, frame)
	if left = !errors.Is(err, gridpoll.ErrNotSent); !left && call != nil {
		call.Disarm()
	}
	return left, err
}

// persist repeats an attempt for as long as the line is down, up to limit, so
// that a call made before the line is up waits for it. An attempt returns
// whether it got as far as sending the request.
func persist(ctx context.Context, limit time.Duration, attempt func() (sent bool, err error)) error {
	began := time.Now()
	for {
		sent, err := attempt()
		if sent || !errors.Is(err, gridpoll.ErrDisconnected) || ctx.Err() != nil || time.Since(began) >= limit {
			return err
		}
	}
}

var errGarbled = iecapp.OverdueError("no reply came in time, but bytes that make no frame; check the speed, the parity and the link address size")

// describe names a frame in an error.
func describe(f ft12.Frame) string {
	if f.Single {
		return "the single character E5"
	}
	return fmt.Sprintf("a frame with control field %#02x and link address %d", uint8(f.Control), f.Address)
}
