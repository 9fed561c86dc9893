package mqtt

import (
	"maps"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
)

const online, offline = "online", "offline"

// retained knows what the broker holds about each meter, and so what to publish.
// It follows the live status and not the records, which can be hours behind.
type retained struct {
	config Config
	meters map[string]*retainedMeter
}

type retainedMeter struct {
	sent     map[string]string // payloads by topic; "" where the broker's is unknown
	served   bool
	lastPoll time.Time
}

// forget follows a new connection. A meter that we gave up meanwhile may be
// another collector's by now, so it is left alone.
func (r *retained) forget() {
	for _, known := range r.meters {
		known.served, known.lastPoll = false, time.Time{}
		for topic := range known.sent {
			known.sent[topic] = ""
		}
	}
}

func (r *retained) repeatStatus() {
	for name, known := range r.meters {
		known.sent[r.config.meterTopic(name, "status")] = ""
	}
}

// changes returns the messages that bring the broker up to date, and takes them as sent.
func (r *retained) changes(fleet []status.Meter) (messages []message) {
	gone := maps.Clone(r.meters)
	for _, m := range fleet {
		delete(gone, m.Name)
		known := r.meters[m.Name]
		if known == nil {
			known = &retainedMeter{sent: map[string]string{}}
			r.meters[m.Name] = known
		}
		for _, wanted := range r.wanted(m, known) {
			if known.sent[wanted.topic] != wanted.payload {
				known.sent[wanted.topic] = wanted.payload
				messages = append(messages, wanted)
			}
		}
	}
	for name, known := range gone {
		delete(r.meters, name)
		for _, topic := range slices.Sorted(maps.Keys(known.sent)) {
			messages = append(messages, message{topic, "", true}) // an empty payload clears a topic
		}
	}
	return messages
}

func (r *retained) wanted(m status.Meter, known *retainedMeter) (messages []message) {
	if m.Served != known.served {
		known.lastPoll = time.Time{}
	}
	if r.config.HomeAssistant && m.Served && !m.LastPoll.Equal(known.lastPoll) {
		known.lastPoll = m.LastPoll
		messages = r.config.sensors(m)
	}
	switch state := m.State(); {
	case state == status.Online:
		messages = append(messages, r.status(m.Name, online))
	case state == status.Offline, state == status.Unserved && known.served:
		messages = append(messages, r.status(m.Name, offline))
	}
	known.served = m.Served
	return messages
}

func (r *retained) status(meter, word string) message {
	return message{r.config.meterTopic(meter, "status"), word, true}
}

// farewell returns the messages for a stop.
func (r *retained) farewell() (messages []message) {
	for name, known := range r.meters {
		if known.served {
			messages = append(messages, r.status(name, offline))
		}
	}
	return messages
}
