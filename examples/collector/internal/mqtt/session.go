package mqtt

import (
	"context"
	"errors"
	"fmt"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
)

const (
	atLeastOnce = 1
	keepAlive   = 15 * time.Second
	// A broker that acknowledges nothing for this long is dialled again.
	ackTimeout = 30 * time.Second
)

type message struct {
	topic, payload string
	retain         bool
}

// session is one connection. Each is a new client with a clean session, since
// what is sent again, and in which order, is for the store to say.
type session struct {
	client paho.Client
	life   context.Context // ends with the connection, and has the cause
	end    context.CancelCauseFunc
}

func dial(ctx context.Context, config Config) (*session, error) {
	s := &session{}
	s.life, s.end = context.WithCancelCause(context.Background())
	options := paho.NewClientOptions().SetClientID(config.ID).SetProtocolVersion(4).
		SetUsername(config.Username).SetPassword(config.Password).SetTLSConfig(config.TLS).
		SetAutoReconnect(false).SetKeepAlive(keepAlive).SetConnectTimeout(10*time.Second).SetWriteTimeout(ackTimeout).
		SetWill(config.collectorTopic(), offline, atLeastOnce, true).
		SetConnectionLostHandler(func(_ paho.Client, err error) { s.end(fmt.Errorf("the connection broke: %w", err)) })
	options.Servers = append(options.Servers, config.Broker)
	s.client = paho.NewClient(options)
	connected := s.client.Connect()
	select {
	case <-connected.Done():
		return s, connected.Error()
	case <-ctx.Done():
		go s.close()
		return nil, ctx.Err()
	}
}

// publish returns how many messages from the front the broker has acknowledged.
func (s *session) publish(ctx context.Context, messages []message) (done int, err error) {
	tokens := make(chan paho.Token, len(messages))
	go func() { // Publish blocks while the socket is full, and takes no context
		for i := 0; i < len(messages) && s.life.Err() == nil && ctx.Err() == nil; i++ {
			tokens <- s.client.Publish(messages[i].topic, atLeastOnce, messages[i].retain, messages[i].payload)
		}
	}()
	silence := time.AfterFunc(ackTimeout, func() { s.end(errors.New("the broker does not acknowledge")) })
	defer silence.Stop()
	var token paho.Token
	for done < len(messages) {
		next, acknowledged := tokens, (<-chan struct{})(nil)
		if token != nil {
			next, acknowledged = nil, token.Done()
		}
		select {
		case token = <-next:
		case <-acknowledged:
			if err := token.Error(); err != nil {
				s.end(err)
				return done, err
			}
			done, token = done+1, nil
			silence.Reset(ackTimeout)
		case <-s.life.Done():
			return done, context.Cause(s.life)
		case <-ctx.Done():
			return done, ctx.Err()
		}
	}
	return done, nil
}

func (s *session) close() {
	const quiesceMilliseconds = 250
	s.end(errors.New("the connection is closed"))
	s.client.Disconnect(quiesceMilliseconds)
}
