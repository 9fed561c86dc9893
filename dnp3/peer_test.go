package dnp3_test

import (
	"encoding/hex"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

const (
	fir   = dnp3app.FIR
	fin   = dnp3app.FIN
	con   = dnp3app.CON
	whole = fir | fin
)

// peer is a scripted outstation, for what the simulated one would never do.
type peer struct {
	io.ReadWriteCloser
	input     []byte
	segmenter dnp3link.Segmenter
	assembler dnp3link.Assembler
}

// scripted runs a test, in fake time, against a peer that follows script on
// each connection and then ignores what comes.
func scripted(t *testing.T, config dnp3.ClientConfig, script func(*peer), test func(*testing.T, *dnp3.Line, *dnp3.Client)) {
	t.Helper()
	scriptedAt(t, "", config, script, test)
}

// scriptedAt is scripted for a line that has an endpoint.
func scriptedAt(t *testing.T, endpoint string, config dnp3.ClientConfig, script func(*peer), test func(*testing.T, *dnp3.Line, *dnp3.Client)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		server := simline.New(func(conn io.ReadWriteCloser) {
			script(&peer{ReadWriteCloser: conn})
			_, _ = io.Copy(io.Discard, conn)
		})
		t.Cleanup(server.Close)
		line, client := open(t, endpoint, dnp3.Config{Dial: server.Dial}, config)
		test(t, line, client)
		synctest.Wait()
	})
}

// frame returns the master's next frame, or false once it has hung up.
func (p *peer) frame() (dnp3link.Frame, bool) {
	for {
		frame, n, ok := dnp3link.Parse(p.input, new([dnp3link.MaxData]byte))
		if p.input = p.input[n:]; ok {
			return frame, true
		}
		if n == 0 {
			buf := make([]byte, dnp3link.MaxFrame)
			n, err := p.Read(buf)
			if p.input = append(p.input, buf[:n]...); err != nil {
				return frame, false
			}
		}
	}
}

// requests yields the master's fragments until it hangs up.
func (p *peer) requests(yield func(dnp3app.Fragment) bool) {
	for frame, ok := p.frame(); ok; frame, ok = p.frame() {
		octets, _ := p.assembler.Add(frame.Data, 1<<16)
		if request, err := dnp3app.Parse(slices.Clone(octets)); err == nil && !yield(request) {
			return
		}
	}
}

// next returns the master's next fragment. Once it has hung up, that is no request at all.
func (p *peer) next() dnp3app.Fragment {
	for request := range p.requests {
		return request
	}
	return dnp3app.Fragment{Function: dnp3app.Response}
}

func (p *peer) send(f dnp3app.Fragment) { p.sendOctets(f.Append(nil)) }

func (p *peer) sendOctets(fragment []byte) {
	frame := dnp3link.Frame{Control: dnp3link.UnconfirmedData, Dest: 1, Source: address}
	for offset := 0; offset < len(fragment); offset += dnp3link.MaxSegment {
		_, _ = p.Write(p.segmenter.Append(nil, frame, fragment, offset))
	}
}

func (p *peer) sendLink(control dnp3link.Control) {
	_, _ = p.Write(dnp3link.Frame{Control: control, Dest: 1, Source: address}.Append(nil))
}

// respond sends a response under the request's sequence number.
func (p *peer) respond(request dnp3app.Fragment, bits dnp3app.Control, objects string) {
	control := bits | dnp3app.Control(request.Control.Sequence())
	p.send(dnp3app.Fragment{Control: control, Function: dnp3app.Response, Objects: octets(objects)})
}

// answering is a script that gives every request the same objects.
func answering(objects string) func(*peer) {
	return func(p *peer) {
		for request := range p.requests {
			p.respond(request, whole, objects)
		}
	}
}

func octets(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}
