package publish

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// This many messages are on their way at once.
const batchSize = 256

// The server's code for a message beyond a stream's size limit.
const codeTooLarge jetstream.ErrorCode = 10054

// send empties the queue into JetStream, until it is closed or ctx ends.
func (p *Publisher) send(ctx context.Context) {
	for {
		batch := p.queue.take(ctx, batchSize)
		if len(batch) == 0 {
			return
		}
		var stored, dropped, again []message
		var failure error
		for i, err := range p.sendBatch(ctx, batch) {
			switch {
			case err == nil:
				stored = append(stored, batch[i])
			case tooLarge(err):
				dropped, failure = append(dropped, batch[i]), err
			default:
				again, failure = append(again, batch[i]), err
			}
		}
		p.queue.settle(stored, dropped, again)
		if len(again) == 0 && failure != nil {
			p.complain(readings, failure)
		} else if failure != nil && p.mend(ctx, readings, failure) != nil {
			return
		}
	}
}

// sendBatch returns the outcome of each message.
func (p *Publisher) sendBatch(ctx context.Context, batch []message) []error {
	errs := make([]error, len(batch))
	acks := make([]jetstream.PubAckFuture, len(batch))
	for i, m := range batch {
		// The library's own retries would change the order.
		acks[i], errs[i] = p.js.PublishAsync(m.subject, m.data, jetstream.WithMsgID(m.id), jetstream.WithRetryAttempts(0))
	}
	for i, ack := range acks {
		if errs[i] != nil {
			continue
		}
		select {
		case <-ack.Ok():
		case errs[i] = <-ack.Err():
		case <-ctx.Done():
			errs[i] = ctx.Err()
		}
	}
	return errs
}

// tooLarge reports whether trying again is no use.
func tooLarge(err error) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && refusal.ErrorCode == codeTooLarge || errors.Is(err, nats.ErrMaxPayload)
}
