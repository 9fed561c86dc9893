package iec101

import (
	"bytes"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

const (
	// A repetition that comes this soon after our acknowledgement has crossed it.
	// A second acknowledgement would pass for that of the station's next frame.
	crossing = 100 * time.Millisecond
	// The station's reset this soon after ours belongs to the same start.
	sameStart = 2 * time.Second
	// A station that has an ASDU left over from before its reset sends it by then.
	resendWithin = 4 * time.Second
)

// An acknowledgement does not say what it is for, so a station can take a late
// one for that of a frame that never arrived.
var errSkipped = fail.BadReply("the station's frame count shows that a frame was lost")

// inbound is the station's direction of a balanced link, where we are secondary.
// It outlives a connection, as the station's own state does behind a terminal
// server.
type inbound struct {
	started bool         // it has reset the link, or sent data
	synced  bool         // its frame count is known
	lastFCB ft12.Control // of its last counted frame
	last    []byte       // that frame's data
	owesAck bool         // for data that is not yet handled
	ackedAt time.Time
	// The station gave up on last while a slow handler had it, and will send it anew.
	unconfirmed bool

	wasAnswer   bool      // last answered a request
	resendUntil time.Time // till then, last may come again as if it were new

	activeAt   time.Time // the latest primary frame
	backlogAt  time.Time // the latest that was repeated, or followed an acknowledgement at once
	answeredAt time.Time // the latest ASDU that answers a request
}

// serve acts on a primary frame, and returns the reply if one is due at once.
func (p *pair) serve(f ft12.Frame) (reply ft12.Control, now bool) {
	p.settledAt() // a frame that comes after the quiet must not undo it
	p.activeAt = time.Now()
	switch f.Control.Function() {
	case ft12.RequestStatus:
		return ft12.Status, true
	case ft12.ResetLink:
		p.takeReset()
		return ft12.Ack, true
	case ft12.ResetProcess:
		return ft12.Ack, true
	case ft12.SendNoReply:
		if p.mux.Full() == nil {
			p.deliver(f.Data)
		}
	case ft12.SendConfirm, ft12.TestLink:
		p.takeCounted(f)
	default:
		return ft12.NotImplemented, true
	}
	return 0, false
}

var errReset = fmt.Errorf("%w: the station has reset the link", gridpoll.ErrDisconnected)

func (p *pair) takeReset() {
	// In mid-run, the station may have restarted and forgotten our frame count.
	now := time.Now()
	if p.restartedBy(now) {
		p.move(broken)
		p.mux.Pause(errReset)
	} else {
		p.joined = true
	}
	// The count should start again at 1, but lib60870 lets it run on.
	p.started, p.synced, p.owesAck, p.unconfirmed = true, false, false, p.unconfirmed || p.owesAck
	if p.wasAnswer {
		p.resendUntil = now.Add(resendWithin)
	}
}

// restartedBy tells a restart from the one reset that goes with each of ours.
func (p *pair) restartedBy(reset time.Time) bool {
	return p.state != down && (p.joined || (p.state == up && (p.synced || reset.Sub(p.upAt) > sameStart)))
}

func (p *pair) takeCounted(f ft12.Frame) {
	same, now := bytes.Equal(f.Data, p.last), time.Now()
	sameCount := p.synced && f.Control.Has(ft12.FCV) && f.Control&ft12.FCB == p.lastFCB
	onItsHeels := now.Sub(p.ackedAt) <= crossing+p.wire.Endpoint().WireTime(len(f.Data)+2*maxFixedSize)
	if same && sameCount {
		p.owesAck, p.backlogAt = p.owesAck || !onItsHeels, now
		return
	}
	if p.mux.Full() != nil {
		return // the station will repeat it
	}
	if sameCount {
		p.mux.Gap(errSkipped)
	}
	resent := same && (p.unconfirmed || now.Before(p.resendUntil)) && !p.mux.IsSelection(f.Data)
	p.started, p.synced, p.lastFCB, p.owesAck, p.unconfirmed = true, true, f.Control&ft12.FCB, true, false
	p.last, p.resendUntil = append(p.last[:0], f.Data...), time.Time{}
	if resent {
		p.wire.Count.LateReplies.Add(1)
		return
	}
	if p.wasAnswer = p.deliver(f.Data); onItsHeels && !p.wasAnswer {
		p.backlogAt = now
		p.mux.Backlogged()
	}
}

func (p *pair) deliver(data []byte) (isAnswer bool) {
	if isAnswer = len(data) > 0 && iecapp.IsAnswer(p.mux.Deliver(data, p.activeAt)); isAnswer {
		p.answeredAt = p.activeAt
	}
	return isAnswer
}

// acknowledge confirms the station's latest frame, once its data is handled.
func (p *pair) acknowledge() {
	p.mu.Lock()
	held, again := p.mux.Held()
	conn, due := p.conn, p.owesAck && held == 0
	switch {
	case due:
		p.owesAck, p.ackedAt = false, time.Now()
	case again.IsZero():
	case p.alarm == nil:
		p.alarm = time.AfterFunc(time.Until(again), p.acknowledge)
	default:
		p.alarm.Reset(time.Until(again))
	}
	p.mu.Unlock()
	if due {
		p.reply(conn, ft12.Ack)
	}
}
