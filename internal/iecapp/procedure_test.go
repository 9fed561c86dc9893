package iecapp

import (
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

var (
	stateNames  = [states]string{"-", "sent", "confirmed", "receiving", "reversed", "terminated", "refused", "finished"}
	signalNames = map[string]signal{
		"con": confirmation, "refusal": refusal, "term": termination, "early": premature, "failure": failure,
		"data": data, "last": lastData, "silence": silence, "disproof": disproof,
	}
	procedures = map[string]*procedure{
		"read": &read, "interrogation": &interrogation, "unterminated": &unterminatedInterrogation,
		"command": &command, "awaited": &awaitedCommand, "transfer": &transfer,
	}
)

// Each case is a conversation: a signal, and the state that it leads to. A dash
// means that the call leaves it for another, and a star that the caller returns.
func TestConversations(t *testing.T) {
	for name, conversations := range map[string][]string{
		"read": {
			"last finished*", "data receiving, data receiving, last finished*, data -", "refusal finished*",
			"con -, term -, silence -, data receiving, silence -, refusal finished*",
		},
		"interrogation": {
			"con confirmed, data receiving, data receiving, term terminated*, data terminated*, con -, term -",
			"data receiving, term terminated*", "data receiving, con receiving, term terminated*",
			"con confirmed, con -, term reversed, data reversed, silence finished*",
			"data receiving, disproof -, term terminated*, disproof reversed, data reversed, silence finished*",
			"term reversed, con reversed, data reversed, term terminated*",
			"con confirmed, data receiving, early reversed, data reversed, early reversed, silence finished*",
			"silence -, con confirmed, silence -, data receiving, silence -, failure finished*",
			"refusal finished*, data -", "con confirmed, refusal finished*", "term reversed, failure finished*",
		},
		"unterminated": {
			"silence -, con confirmed, silence finished*", "data receiving, silence finished*",
			"con confirmed, data receiving, term terminated*",
		},
		"command": {
			"con confirmed*, con -, term finished*", "term reversed*, term -, refusal -, con finished*",
			"refusal refused*, con -, refusal -, term finished*", "failure finished*", "silence -, data -, con confirmed*, failure finished*",
		},
		"awaited": {
			"con confirmed, silence -, term finished*", "term reversed*", "con confirmed, refusal finished*",
			"con confirmed, failure finished*",
		},
		"transfer": {"silence -, data receiving, data receiving, silence -, term -"},
	} {
		p := procedures[name]
		for _, conversation := range conversations {
			now := sent
			for step := range strings.SplitSeq(conversation, ", ") {
				heard, want, _ := strings.Cut(step, " ")
				next := p.next[now][signalNames[heard]]
				got := stateNames[next]
				if next != ignored {
					if now = next; p.settled[now] {
						got += "*"
					}
				}
				if got != want {
					t.Errorf("%s: in %q, %s leads to %s", name, conversation, heard, got)
				}
			}
		}
	}
}

func TestNoProcedureStepsBackOrHearsOutOfTurn(t *testing.T) {
	for name, p := range procedures {
		for from, row := range p.next {
			for heard, to := range row {
				deaf := state(from) == unsent || state(from) == finished || signal(heard) == unrelated
				if to != ignored && signal(heard) != disproof && (deaf || to < state(from) || (p.settled[from] && !p.settled[to])) {
					t.Errorf("%s: signal %d leads from %s to %s", name, heard, stateNames[from], stateNames[to])
				}
			}
		}
	}
}

func TestWhatEachCauseIs(t *testing.T) {
	refusals := map[asdu.Cause]signal{44: refusal, 45: refusal, 46: refusal, 47: refusal}
	for _, k := range []struct {
		request, reply asdu.Type
		cause          asdu.Cause
		want           map[asdu.Cause]signal
		refusable      bool
	}{
		{asdu.SingleCommand, asdu.SingleCommand, 6, map[asdu.Cause]signal{7: confirmation, 10: termination}, true},
		{asdu.SingleCommand, asdu.SingleCommand, 8, map[asdu.Cause]signal{9: confirmation}, true},
		{asdu.SingleCommand, asdu.SinglePoint, 6, nil, false},
		{asdu.Interrogation, asdu.Interrogation, 6, map[asdu.Cause]signal{7: confirmation, 10: termination}, true},
		{asdu.Interrogation, asdu.Float, 6, dataFrom(20, 36), false},
		{asdu.CounterInterrogation, asdu.Total, 6, dataFrom(37, 41), false},
		{asdu.Read, asdu.Float, 5, map[asdu.Cause]signal{5: lastData}, true},
		{asdu.Read, asdu.Read, 5, nil, true},
	} {
		c := &Call{client: &Client{station: &station{}}, header: asdu.Header{Type: k.request, Cause: k.cause}}
		c.procedure = procedureOf(k.request, 0, &Settings{})
		for cause := range asdu.Cause(64) {
			want := k.want[cause]
			if k.refusable && want == unrelated {
				want = refusals[cause]
			}
			a := asdu.ASDU{Header: asdu.Header{Type: k.reply, Cause: cause}, Objects: []asdu.Object{{}}}
			if got := c.procedure.hear(c, &a); got != want {
				t.Errorf("to %v, %v with cause %d is signal %d, want %d", k.request, k.reply, cause, got, want)
			}
		}
	}
}

func dataFrom(first, last asdu.Cause) map[asdu.Cause]signal {
	causes := map[asdu.Cause]signal{}
	for cause := first; cause <= last; cause++ {
		causes[cause] = data
	}
	return causes
}

func TestSelection(t *testing.T) {
	for _, k := range []struct {
		events []selectionEvent
		want   selection
	}{
		{[]selectionEvent{sessionEnded}, unselected},
		{[]selectionEvent{selectAccepted}, selected},
		{[]selectionEvent{selectAccepted, executed}, unselected},
		{[]selectionEvent{selectAccepted, deselected}, unselected},
		{[]selectionEvent{selectAccepted, selectFailed}, unselected},
		{[]selectionEvent{selectAccepted, sessionEnded, sessionEnded}, lapsed},
		{[]selectionEvent{selectAccepted, sessionEnded, executed}, unselected},
		{[]selectionEvent{selectAccepted, sessionEnded, selectAccepted}, selected},
	} {
		got := unselected
		for _, event := range k.events {
			got = selectionAfter[got][event]
		}
		if got != k.want {
			t.Errorf("%v lead to %d, want %d", k.events, got, k.want)
		}
	}
}

func TestLinkEventsBehindAFullQueueAreFolded(t *testing.T) {
	m := NewMux(Profile{})
	c, _ := m.Client(1, nil, Settings{})
	_ = c.attach()
	c.station.push(Event{ASDU: asdu.ASDU{Objects: make([]asdu.Object, maxQueue)}})
	for range 100 {
		m.Up()
		m.Pause(errOutlived)
	}
	m.Up()
	if events := c.station.queue.events; len(events) > 4 || events[len(events)-1].Kind != LinkUp {
		t.Errorf("%d events are queued", len(events))
	}
}
