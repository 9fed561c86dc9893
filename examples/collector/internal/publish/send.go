package publish

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/internal/backoff"
)

// The server's code for a message beyond a stream's size limit.
const codeTooLarge jetstream.ErrorCode = 10054

var errAway = errors.New("not connected to NATS")

// Write implements [deliver.Output]. A record is done once JetStream has stored it.
func (p *Publisher) Write(ctx context.Context, batch []record.Record) (done int, err error) {
	js, kind := p.JetStream(), batch[0].Kind
	if !js.Conn().IsConnected() {
		return 0, errAway
	}
	if kind == record.Events {
		batch = onePerMeter(batch)
	}
	done, err = p.send(ctx, js, batch)
	if done == 0 && errors.Is(err, jetstream.ErrNoStreamResponse) {
		if err = p.createStream(ctx, js, kind); err == nil {
			done, err = p.send(ctx, js, batch)
		}
	}
	if errors.Is(err, nats.ErrMaxPayload) {
		p.askForLimit(js.Conn())
	}
	switch {
	case err == nil:
		return done, nil
	case hasCode(err, codeTooLarge), errors.Is(err, nats.ErrMaxPayload):
		return done, fmt.Errorf("%w: %w: raise max_payload on the server, or the stream's largest message", deliver.ErrUnfit, err)
	}
	return done, fmt.Errorf("JetStream does not store %s: %w", kind, err)
}

// askForLimit connects again now and then, since only a new connection learns that
// the server has raised its max_payload.
func (p *Publisher) askForLimit(conn *nats.Conn) {
	p.mu.Lock()
	due := time.Now().After(p.askFrom)
	if due {
		p.askPause = backoff.Doubling{First: time.Second, Max: time.Minute}.After(p.askPause)
		p.askFrom = time.Now().Add(p.askPause)
	}
	p.mu.Unlock()
	if due {
		_ = conn.ForceReconnect() // it fails only on a closed one, which is replaced anyway
	}
}

// onePerMeter cuts a batch before a meter's second record, which could be stored
// though the first is refused, and so overtake it.
func onePerMeter(batch []record.Record) []record.Record {
	seen := map[string]bool{}
	for i, r := range batch {
		if seen[r.Meter] {
			return batch[:i]
		}
		seen[r.Meter] = true
	}
	return batch
}

// send has the whole batch on its way at once.
func (p *Publisher) send(ctx context.Context, js jetstream.JetStream, batch []record.Record) (done int, err error) {
	var acks []jetstream.PubAckFuture
	for _, r := range batch {
		var ack jetstream.PubAckFuture
		if ack, err = p.start(js, r); err != nil {
			break
		}
		acks = append(acks, ack)
	}
	for i, ack := range acks {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			return i, err
		case <-ctx.Done():
			return i, ctx.Err()
		}
	}
	return len(acks), err
}

func (p *Publisher) start(js jetstream.JetStream, r record.Record) (jetstream.PubAckFuture, error) {
	data, err := r.Message()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", deliver.ErrUnfit, err)
	}
	// The library's own retries would change the order.
	return js.PublishAsync(p.subject(r.Kind, record.Token(r.Meter)), data, jetstream.WithMsgID(r.ID), jetstream.WithRetryAttempts(0))
}

func hasCode(err error, code jetstream.ErrorCode) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && refusal.ErrorCode == code
}
