package publish

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
)

// The size of the stream of readings, and the least that is worth having.
const (
	readingsBytes    = 1 << 30
	minReadingsBytes = 2 << 20
)

// The server's codes for a stream that it has no room or no servers for.
const (
	codeNoPeers     jetstream.ErrorCode = 10005
	codeNoResources jetstream.ErrorCode = 10023
	codeNoStorage   jetstream.ErrorCode = 10047
	codeOverLimit   jetstream.ErrorCode = 10122
)

func (p *Publisher) subject(kind record.Kind, token string) string {
	return p.config.Prefix + "." + string(kind) + "." + token
}

// streamConfig gives each kind a stream, so that readings never push out events.
func (p *Publisher) streamConfig(kind record.Kind) jetstream.StreamConfig {
	config := jetstream.StreamConfig{
		Name:       strings.ToUpper(p.config.Prefix + "_" + string(kind)),
		Subjects:   []string{p.subject(kind, "*")},
		Duplicates: time.Hour,
	}
	if kind == record.Readings {
		config.Duplicates, config.MaxAge, config.MaxBytes = 2*time.Minute, 7*24*time.Hour, readingsBytes
	}
	return config
}

// createStream is called when no stream answers on the subject. It never alters
// one that exists, which belongs to the operator.
func (p *Publisher) createStream(ctx context.Context, js jetstream.JetStream, kind record.Kind) error {
	p.creating.Lock()
	defer p.creating.Unlock()
	if kind == record.Readings {
		// The readings may reserve all the room there is. Any failure shows again
		// with the first event.
		_ = p.createIfAbsent(ctx, js, p.streamConfig(record.Events))
	}
	return p.createIfAbsent(ctx, js, p.streamConfig(kind))
}

func (p *Publisher) createIfAbsent(ctx context.Context, js jetstream.JetStream, config jetstream.StreamConfig) error {
	_, err := js.Stream(ctx, config.Name)
	if !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	for _, config.Replicas = range replicas(js) {
		if err = p.createToFit(ctx, js, config); !noRoom(err) {
			break
		}
	}
	if _, refused := errors.AsType[*jetstream.APIError](err); refused {
		return fmt.Errorf("cannot create the stream %s: %w: raise max_file_store or the account's limits, or create a stream for %s yourself",
			config.Name, err, config.Subjects[0])
	}
	return err
}

// createToFit halves the stream's size until the server takes it, and then once
// more, to leave room for events and leases.
func (p *Publisher) createToFit(ctx context.Context, js jetstream.JetStream, config jetstream.StreamConfig) error {
	wanted := config.MaxBytes
	_, err := js.CreateStream(ctx, config)
	for noRoom(err) && config.MaxBytes > minReadingsBytes {
		config.MaxBytes /= 2
		_, err = js.CreateStream(ctx, config)
	}
	if err != nil || config.MaxBytes == wanted {
		return err
	}
	config.MaxBytes /= 2
	if _, err = js.UpdateStream(ctx, config); err == nil {
		p.config.Logger.Warn("the server has little room, so the stream is small: raise max_file_store and the stream's max_bytes to keep more",
			"stream", config.Name, "MiB", config.MaxBytes>>20)
	}
	return err
}

func noRoom(err error) bool {
	return hasCode(err, codeNoPeers) || hasCode(err, codeNoResources) || hasCode(err, codeNoStorage) || hasCode(err, codeOverLimit)
}

// replicas returns the numbers of copies to ask for, the best first.
func replicas(js jetstream.JetStream) []int {
	if js.Conn().ConnectedClusterName() == "" {
		return []int{1}
	}
	return []int{3, 1}
}
