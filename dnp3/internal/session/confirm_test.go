package session

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// Each case is a conversation. A letter is an event of one point.
//
//	sol:ab uns:ab   a fragment arrives that wants a confirmation; again: it is repeated
//	burst:ab        events arrive that want none
//	take:ab         a handler must get these; then accept or decline
//	yes no          whether a confirmation is due; if so it is sent
//	behind:2        so many handled events must be read again
//	600ms           time passes
func TestEvents(t *testing.T) {
	for name, script := range map[string]string{
		"confirmed after the handler":        "sol:ab no take:ab no accept yes behind:0 no",
		"declined events are offered again":  "uns:ab take:ab decline no take:ab accept yes",
		"nothing to hand over":               "uns: yes",
		"a request ends a solicited wait":    "sol:ab take:ab read accept no behind:2 read sol:ab yes behind:0",
		"so does time":                       "sol:ab take:ab 600ms accept no behind:2",
		"and a lost connection":              "uns:ab take:ab hangup accept no uns:ab yes",
		"handled events come in parts":       "sol:abc take:abc read accept read sol:a yes behind:2 read sol:bc yes behind:0",
		"only fresh events are handed over":  "sol:ab take:ab read accept read sol:abab take:ab accept yes",
		"lookalikes follow a confirmation":   "sol:a take:a accept yes read sol:a take:a",
		"an overflow drops the oldest":       "sol:abc take:abc read accept overflow read sol:cd take:d",
		"without one they are fresh":         "sol:abc take:abc read accept read sol:cd take:cd",
		"a restart forgets":                  "sol:a take:a restart accept behind:0 sol:a take:a",
		"a whole answer lacks them":          "sol:a take:a read accept sweep behind:0",
		"a repeat is confirmed again":        "uns:a take:a accept yes 5s again yes take:",
		"a repeat renews the wait":           "uns:a take:a 5s again accept yes",
		"endless repeats are not":            "uns: yes again yes again yes again yes again no",
		"a deferred read vouches":            "uns:a take:a 3s accept no read stall yes",
		"but not for ever":                   "uns:a take:a read stall 5s accept no",
		"nor once it is answered":            "uns:a take:a read stall answer accept no",
		"nor once it is displaced":           "uns:a take:a read stall 1s control accept no",
		"disabling may end the wait":         "uns:a take:a disable accept no whole read answer sol:a yes behind:0",
		"also of one that crosses it":        "disable uns:a again whole take:a accept no read stall yes",
		"but not of a later one":             "disable whole uns:a take:a accept yes",
		"a stall repeats a confirmation":     "uns:a take:a accept yes read 1s stall yes 1s stall no",
		"a slow handler must catch up first": "uns:a take:a 5s accept uns:ab take: accept read sol:a yes uns:b take:b",
		"a quick one need not":               "uns:a take:a hangup accept uns:ab take:b accept yes",
		"a stale repeat brings nothing":      "uns:a read answer sol:ab take:ab accept yes stale yes take:",
		"a read may bring the same events":   "uns:a take:a read answer read accept no answer sol:a yes",
		"queued events go first":             "burst:a burst:b uns:c take:abc decline burst:d take:abdc accept yes",
	} {
		t.Run(name, func(t *testing.T) {
			c := conversation{now: start}
			c.Limits = Limits{Prompt: 500 * time.Millisecond, Deferred: 4500 * time.Millisecond, Hold: 15 * time.Second}
			for i, step := range strings.Fields(script) {
				verb, text, _ := strings.Cut(step, ":")
				if got := c.play(verb, text); got != "" && got != step {
					t.Fatalf("step %d of %q gave %q", i+1, script, got)
				}
			}
		})
	}
}

type conversation struct {
	Events
	now, asked        time.Time
	mark, unsolicited Mark
	reported          []Event
}

// play does a step, and returns what it observed.
func (c *conversation) play(verb, text string) (observed string) {
	var events []Event
	for _, letter := range text {
		events = append(events, Event{Octets: string(letter)})
	}
	switch verb {
	case "sol":
		c.mark = Mark{whole | dnp3app.CON, c.mark.objects + 1}
		c.Arrived(c.mark, events, c.thinned, c.now)
	case "uns":
		c.mark = Mark{whole | dnp3app.CON | dnp3app.UNS, c.mark.objects + 1}
		c.unsolicited, c.reported = c.mark, events
		c.Arrived(c.mark, events, false, c.now)
	case "stale":
		c.Arrived(c.unsolicited, c.reported, false, c.now)
	case "again":
		c.Repeated(c.mark, c.now)
	case "burst":
		c.Queue(events, false)
	case "take":
		observed = "take:"
		solicited := c.mark
		if solicited == c.unsolicited {
			solicited = Mark{}
		}
		for _, event := range c.Take(solicited, c.now).Events {
			observed += event.Octets
		}
	case "accept", "decline":
		c.Done(verb == "accept", c.now)
	case "yes", "no":
		if !c.IsDue(c.now, true) {
			return "no"
		}
		c.Confirm(c.now)
		return "yes"
	case "behind":
		return "behind:" + strconv.Itoa(c.Behind())
	default:
		return c.happen(verb)
	}
	return observed
}

func (c *conversation) happen(what string) (observed string) {
	switch what {
	case "read":
		c.asked = c.now
		c.Requested(dnp3app.Read, SomeEvents)
	case "sweep":
		c.Requested(dnp3app.Read, AllHandled)
		c.Completed()
	case "disable":
		c.Requested(dnp3app.DisableUnsolicited, NoEvents)
	case "whole":
		c.Completed()
	case "control":
		c.Requested(dnp3app.DirectOperate, NoEvents)
	case "answer":
		c.ReadAnswered()
	case "stall":
		c.Stalled(c.now, c.asked, 500*time.Millisecond)
	case "hangup":
		c.Disconnected()
	case "restart":
		c.Restarted()
	case "overflow":
		c.Overflowed()
	default:
		d, err := time.ParseDuration(what)
		if c.now = c.now.Add(d); err != nil {
			return fmt.Sprint(err)
		}
	}
	return ""
}
