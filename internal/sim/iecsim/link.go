package iecsim

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/ft12"
)

// Link is a station's IEC 60870-5-101 link. As behind a terminal server, its
// state outlives a connection. It ignores counted frames until it has been
// reset. Set the fields before use.
type Link struct {
	Station   *Station
	Address   uint16
	SingleAck bool // send E5 where it will do

	RepliesInClass2 bool // unbalanced: replies wait for a class 2 poll, and raise no ACD
	Class1InClass2  bool // unbalanced: an idle class 2 poll may fetch class 1 data

	AckTimeout    time.Duration // balanced: before a frame is repeated; zero: 1 s
	ReverseDIR    bool          // balanced: the station sets DIR, and the master must not
	MasterAddress uint16        // balanced: the master's own link address; zero: Address

	referee
	off, busy, reset, restarting atomic.Bool

	mu       sync.Mutex
	out      reader
	fcb      bool       // of the last counted frame
	previous ft12.Frame // the answer to it
}

// SetOff makes the station silent, or brings it back in need of a reset.
func (l *Link) SetOff(off bool) {
	if l.off.Swap(off) != off {
		l.reset.Store(false)
	}
}

// Restart makes a balanced station forget the frame counts and start its link afresh.
func (l *Link) Restart() {
	l.reset.Store(false)
	l.restarting.Store(true)
	l.Station.enqueue(class1) // wakes the link
}

// SetBusy makes the station set DFC and turn user data away.
func (l *Link) SetBusy(busy bool) { l.busy.Store(busy) }

// attach readies the link for a connection.
func (l *Link) attach() { l.out.Station = l.Station }

// respond plays the secondary station: it returns the answer, if any, to a
// frame from a primary.
func (l *Link) respond(f ft12.Frame, polled bool) (answer ft12.Frame, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	function := f.Control.Function()
	counted := function == ft12.SendConfirm || function == ft12.TestLink ||
		function == ft12.RequestClass1 || function == ft12.RequestClass2
	switch {
	case l.off.Load(), counted && !l.reset.Load():
		return answer, false
	case counted != f.Control.Has(ft12.FCV):
		l.note(fmt.Errorf("control field %#02x has the wrong FCV", uint8(f.Control)))
		return answer, false
	case function == ft12.SendNoReply:
		l.note(l.out.request(f.Data))
		return answer, false
	case !counted:
		return l.finish(l.perform(f, polled), polled), true
	case f.Control.Has(ft12.FCB) != l.fcb:
		if l.fcb = !l.fcb; polled {
			l.out.acknowledge(1) // a new FCB shows that the last answer arrived
		}
		l.previous = l.finish(l.perform(f, polled), polled)
	}
	return l.previous, true
}

func (l *Link) perform(f ft12.Frame, polled bool) ft12.Frame {
	control := ft12.Ack
	switch function := f.Control.Function(); {
	case function == ft12.ResetLink:
		if polled {
			l.out.release()
		}
		l.reset.Store(true)
		l.fcb, l.previous = false, ft12.Frame{Control: ft12.Ack, Address: l.Address}
	case function == ft12.ResetProcess, function == ft12.TestLink && !polled:
	case function == ft12.RequestStatus, function == ft12.RequestAccess && polled:
		control = ft12.Status
	case function == ft12.SendConfirm && l.busy.Load():
		control = ft12.Busy
	case function == ft12.SendConfirm:
		l.note(l.out.request(f.Data))
	case function == ft12.RequestClass1 && polled:
		return userData(l.out.take(l.firstClass()...))
	case function == ft12.RequestClass2 && polled:
		return userData(l.takeSecondClass())
	default:
		control = ft12.NotImplemented
	}
	return ft12.Frame{Control: control}
}

func userData(b []byte, ok bool) ft12.Frame {
	if !ok {
		return ft12.Frame{Control: ft12.NoData}
	}
	return ft12.Frame{Control: ft12.UserData, Data: b}
}

func (l *Link) firstClass() []class {
	if l.RepliesInClass2 {
		return []class{urgent, class1}
	}
	return []class{urgent, reply, class1}
}

func (l *Link) takeSecondClass() ([]byte, bool) {
	if l.RepliesInClass2 && l.out.has(reply) {
		return l.out.take(reply)
	}
	if s := l.Station; s.Cyclic != nil && !l.out.has(allClasses...) {
		s.enqueue(class2, s.encode(s.Cyclic()...)...)
	}
	if l.Class1InClass2 && !l.out.has(class2) {
		return l.out.take(allClasses...)
	}
	return l.out.take(class2)
}

// finish adds the address and flags to an answer.
func (l *Link) finish(f ft12.Frame, polled bool) ft12.Frame {
	if polled && l.out.has(l.firstClass()...) {
		f.Control |= ft12.ACD
	}
	if l.busy.Load() {
		f.Control |= ft12.DFC
	}
	f.Address = l.Address
	f.Single = l.SingleAck && (f.Control == ft12.Ack || f.Control == ft12.NoData)
	return f
}

// scanner gathers FT1.2 frames from chunks of a stream.
type scanner struct {
	size  ft12.AddressSize
	input []byte
}

func (s *scanner) frames(chunk []byte) (frames []ft12.Frame) {
	s.input = append(s.input, chunk...)
	for {
		f, skip, size := s.size.Scan(s.input)
		if s.input = s.input[skip+size:]; size == 0 {
			return frames
		}
		frames = append(frames, f)
	}
}
