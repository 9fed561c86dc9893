// Package session holds the state machines of a DNP3 master's session with one
// outstation: the [Link] layer, a solicited [Exchange], and the confirmation of
// [Events]. They do no I/O, read no clock and take no lock.
package session

import "github.com/gridpoll/gridpoll/internal/codec/dnp3link"

// linkState is the state of the master's primary station.
type linkState uint8

const (
	unreset   linkState = iota // the frame count bit is not agreed
	resetting                  // a reset awaits its ACK
	ready                      // confirmed data may be sent
	sending                    // confirmed data awaits its ACK
)

type linkInput uint8

const (
	sentReset linkInput = iota
	sentData
	gotAck
	gotRefusal // NACK, or "not supported"
)

// A wait that is never answered leaves the state as it is. Only ready allows
// confirmed data, so the next frame is then a reset.
var linkAfter = [...][4]linkState{
	unreset:   {sentReset: resetting, sentData: unreset, gotAck: unreset, gotRefusal: unreset},
	resetting: {sentReset: resetting, sentData: unreset, gotAck: ready, gotRefusal: unreset},
	ready:     {sentReset: resetting, sentData: sending, gotAck: ready, gotRefusal: ready},
	sending:   {sentReset: resetting, sentData: unreset, gotAck: ready, gotRefusal: unreset},
}

// An outstation waits for each reply before its next request, so few are owed.
const maxLinkReplies = 32

// Link is the data link layer towards one outstation. The zero value is that of a
// new connection.
type Link struct {
	state linkState
	fcb   dnp3link.Control // of the next confirmed frame
	full  bool             // the outstation's latest reply had DFC set

	secondary dnp3link.Secondary
	replies   []dnp3link.Control // owed to the outstation
}

// Next returns the control octet of the frame to send next, when there is data to
// send: that of the data, or of a link request that must be answered first.
func (l *Link) Next(confirmed bool) dnp3link.Control {
	switch {
	case l.full:
		return dnp3link.RequestStatus
	case !confirmed:
		return dnp3link.UnconfirmedData
	case l.state != ready:
		return dnp3link.ResetLink
	default:
		return dnp3link.ConfirmedData | dnp3link.FCV | l.fcb
	}
}

// Sent records a primary frame of ours.
func (l *Link) Sent(control dnp3link.Control) {
	switch control.Function() {
	case dnp3link.ResetLink:
		l.state, l.fcb = linkAfter[l.state][sentReset], dnp3link.FCB
	case dnp3link.ConfirmedData:
		l.state, l.fcb = linkAfter[l.state][sentData], l.fcb^dnp3link.FCB
	}
}

// Received takes in the control octet of the outstation's frame, and reports
// whether the frame carries new data.
func (l *Link) Received(control dnp3link.Control) (deliver bool) {
	if control&dnp3link.Primary != 0 {
		reply, answer, deliver := l.secondary.Accept(control)
		if answer && len(l.replies) < maxLinkReplies {
			l.replies = append(l.replies, reply)
		}
		return deliver
	}
	l.full = control&dnp3link.DFC != 0
	switch control.Function() {
	case dnp3link.Ack:
		l.state = linkAfter[l.state][gotAck]
	case dnp3link.Nack, dnp3link.NotSupported:
		l.state = linkAfter[l.state][gotRefusal]
	}
	return false
}

// TimedOut records that a link request went unanswered. Flow control lapses with
// it, or an outstation that ignores status requests would never be asked again.
func (l *Link) TimedOut() { l.full = false }

// IsFull reports whether the outstation has asked for no more data.
func (l *Link) IsFull() bool { return l.full }

// OwesReply reports whether a request of the outstation's awaits our reply.
func (l *Link) OwesReply() bool { return len(l.replies) > 0 }

// Reply returns the oldest reply that is owed, and takes it as sent.
func (l *Link) Reply() dnp3link.Control {
	reply := l.replies[0]
	l.replies = l.replies[1:]
	return reply
}
