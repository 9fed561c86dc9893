package master

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

// A buffer that one long answer has grown past this is not kept.
const maxIdleInbox = 4096

// inbox holds what has come for the latest request, until its caller takes it.
type inbox struct {
	serial   uint64 // counts requests, so that a caller without the turn sees that it has been overtaken
	request  request
	deferred bool // its caller waits without the turn

	fragments []byte // each behind its length
	taken     int
	failure   error // follows the fragments
	progress  progress

	linkReply   dnp3link.Control
	linkReplied bool

	wantsFile bool   // a file's reply may come as an event
	fileReply []byte // the objects of the fragment that brought it
}

// request is what a request asks for.
type request struct{ fetchesEvents, fetchesStatic bool }

// reset prepares for a new request.
func (in *inbox) reset(r request) {
	in.serial++
	in.request, in.fragments, in.taken, in.failure, in.progress = r, in.fragments[:0], 0, nil, progress{}
}

func (in *inbox) put(fragment dnp3app.Fragment, limit int) {
	if in.failure == nil && len(in.fragments) > limit {
		in.failure = fmt.Errorf("%w: it passes MaxAnswer", gridpoll.ErrTooLarge)
	}
	if in.failure == nil {
		size := uint32(dnp3app.ResponseHeaderSize + len(fragment.Objects))
		in.fragments = fragment.Append(binary.LittleEndian.AppendUint32(in.fragments, size))
	}
}

// hasNext reports whether a fragment waits. If none does, those that were taken
// are no longer valid.
func (in *inbox) hasNext() bool {
	if in.taken == len(in.fragments) {
		in.fragments, in.taken = in.fragments[:0], 0
	}
	return len(in.fragments) > 0
}

func (in *inbox) next() dnp3app.Fragment {
	start := in.taken + 4
	in.taken = start + int(binary.LittleEndian.Uint32(in.fragments[in.taken:]))
	fragment, _ := dnp3app.Parse(in.fragments[start:in.taken:in.taken])
	return fragment
}

func (in *inbox) shrink() {
	if cap(in.fragments) > maxIdleInbox && in.taken == len(in.fragments) {
		in.fragments, in.taken = nil, 0
	}
}

// catchFileReply keeps a file's reply that has come among events.
func (in *inbox) catchFileReply(fragment dnp3app.Fragment) {
	if !in.wantsFile {
		return
	}
	for r := dnp3app.NewReader(fragment.Function, fragment.Objects); r.NextHeader(); {
		if r.Group == dnp3app.GroupFile {
			in.fileReply = bytes.Clone(fragment.Objects)
		}
	}
}

// This many other fragments, such as unsolicited ones, may renew the wait for an answer.
const maxDetours = 2

// progress renews the wait for a fragment while it keeps growing. MaxFragment
// bounds that, and a fragment that starts over must first get as far again.
type progress struct {
	at        time.Time
	octets    int
	fragments int
}

func (p *progress) grew(octets int, at time.Time) {
	if octets > p.octets && p.fragments <= maxDetours {
		p.octets, p.at = octets, at
	}
}

func (p *progress) completed() {
	if p.octets > 0 {
		p.octets = 0
		p.fragments++
	}
}
