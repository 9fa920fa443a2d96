// The services that the server executes.
#include "doors/bacnet/server.h"

namespace coilgate::bacnet {
namespace {

/// 19.2.3: it belongs to the minimum on and off times, in every type of object.
constexpr unsigned reserved_priority = 6;

struct Reference {
    Property id{};
    std::optional<std::uint32_t> index;
};

/// A property and perhaps an index, which have tags that follow one another.
Reference take_reference(Decoder& in, unsigned first_tag) {
    return {Property{in.number(context(first_tag))}, in.optional_number(context(first_tag + 1))};
}

Encoder& put_reference(Encoder& out, const Reference& reference, unsigned first_tag) {
    out.property(reference.id, context(first_tag));
    return reference.index ? out.number(*reference.index, context(first_tag + 1)) : out;
}

/// One result of ReadPropertyMultiple. `properties` is null for an object that there is not.
void put_result(Encoder& out, const Properties* properties, const Reference& reference) {
    put_reference(out, reference, 2);
    const Error error =
        properties != nullptr ? properties->check(reference.id, reference.index) : Error::unknown_object;
    if (error != Error::none) {
        out.open(5).error(error).close(5);
    } else {
        properties->read(out.open(4), reference.id, reference.index);
        out.close(4);
    }
}

bool is_group(const Reference& reference) {
    const Property id = reference.id;
    return !reference.index && (id == Property::all || id == Property::required || id == Property::optional);
}

/// The limits of Who-Is and Who-Has, which come both or not at all.
bool takes_in(Decoder& in, std::uint32_t instance) {
    if (!in.has(context(0))) return true;
    const std::uint32_t low = in.number(context(0));
    const std::uint32_t high = in.number(context(1));
    return low <= instance && instance <= high;
}

}  // namespace

void Server::send_i_am(const Node& node, const Path& path) const {
    Encoder out = unconfirmed_request(Unconfirmed::i_am);
    out.object(node.device().id).number(longest_apdu).enumerated(no_segmentation);
    send_frame(outlet_, path, out.number(directory_.settings().vendor_id).bytes());
}

void Server::unconfirmed(const Node& node, const Path& path, Bytes service) const {
    const Unconfirmed choice{service[0]};
    if (choice != Unconfirmed::who_is && choice != Unconfirmed::who_has) return;
    Decoder in(service.subspan(1));
    if (!takes_in(in, node.device().id.instance)) return;
    if (choice == Unconfirmed::who_is) {
        if (!in.finish()) send_i_am(node, path);
        return;
    }
    const Object* object = nullptr;
    if (in.has(context(2))) {
        object = node.find(in.object(context(2)));
    } else if (const Bytes name = in.content(context(3)); !name.empty() && name[0] == 0) {  // UTF-8
        object = directory_.find(node, {reinterpret_cast<const char*>(name.data()) + 1, name.size() - 1});
    }
    if (in.finish() || object == nullptr) return;
    Encoder out = unconfirmed_request(Unconfirmed::i_have);
    send_frame(outlet_, path,
               out.object(node.device().id).object(object->id).text(directory_.name_of(*object)).bytes());
}

Server::Answer Server::serve(Request& request) {
    const Apdu& apdu = request.apdu;
    if (apdu.service.empty()) return reject_of(apdu.invoke_id, Reject::missing_required_parameter);
    switch (Confirmed{apdu.service[0]}) {
    case Confirmed::read_property: return read_property(request);
    case Confirmed::read_property_multiple: return read_property_multiple(request);
    case Confirmed::write_property: return write_property(request);
    case Confirmed::subscribe_cov: return subscribe_cov(request);
    default: return reject_of(apdu.invoke_id, Reject::unrecognized_service);
    }
}

// 15.5
Server::Answer Server::read_property(Request& request) const {
    const std::uint8_t invoke_id = request.apdu.invoke_id;
    const Object* object = request.node.find(request.in.object(context(0)));
    const Reference reference = take_reference(request.in, 1);
    if (const auto fault = request.in.finish()) return reject_of(invoke_id, *fault);
    if (object == nullptr) return result_of(invoke_id, Confirmed::read_property, Error::unknown_object);
    Encoder out = complex_ack(invoke_id, Confirmed::read_property);
    put_reference(out.object(object->id, context(0)), reference, 1).open(3);
    const Error error = Properties(sources_, request.node, *object).read(out, reference.id, reference.index);
    if (error != Error::none) return result_of(invoke_id, Confirmed::read_property, error);
    out.close(3);
    return out;
}

// 15.7
Server::Answer Server::read_property_multiple(Request& request) const {
    Decoder& in = request.in;
    Encoder out = complex_ack(request.apdu.invoke_id, Confirmed::read_property_multiple);
    do {
        const ObjectId id = in.object(context(0));
        const Object* object = request.node.find(id);
        const Properties properties(sources_, request.node,
                                    object != nullptr ? *object : request.node.device());
        out.object(object != nullptr ? object->id : id, context(0)).open(1);
        in.open(1);
        do {
            const Reference reference = take_reference(in, 0);
            if (out.overflowed()) continue;
            if (object == nullptr || !is_group(reference)) {
                put_result(out, object != nullptr ? &properties : nullptr, reference);
                continue;
            }
            for (std::size_t n = 0; const auto member = properties.member(reference.id, n); ++n)
                put_result(out, &properties, {*member});
        } while (!in.closes(1));
        out.close(1);
    } while (!in.at_end());
    if (const auto fault = in.finish()) return reject_of(request.apdu.invoke_id, *fault);
    return out;
}

// 15.9
Server::Answer Server::write_property(Request& request) {
    Decoder& in = request.in;
    const std::uint8_t invoke_id = request.apdu.invoke_id;
    const auto refuse = [&](Error error) { return result_of(invoke_id, Confirmed::write_property, error); };
    const Object* object = request.node.find(in.object(context(0)));
    const Reference reference = take_reference(in, 1);
    const auto datum = in.enclosed(3);
    const std::uint32_t priority = in.optional_number(context(4)).value_or(priorities);
    if (priority < 1 || priority > priorities) in.fail(Reject::parameter_out_of_range);
    if (const auto fault = in.finish()) return reject_of(invoke_id, *fault);

    if (object == nullptr) return refuse(Error::unknown_object);
    Error error = Properties(sources_, request.node, *object).check(reference.id, reference.index);
    if (error != Error::none) return refuse(error);
    if (reference.id != Property::present_value || !commands_.is_writable(*object) ||
        (object->is_output() && priority == reserved_priority))
        return refuse(Error::write_access_denied);
    if (!datum) return refuse(Error::invalid_data_type);
    Commands::Order order{.object = *object, .priority = priority, .client = request.sender};
    if (datum->tag != Tag::null || !datum->content.empty())
        error = take_value(*object, *datum, order.value.emplace());
    if (error != Error::none) return refuse(error);

    Transaction* transaction = transactions_.add(request.path, invoke_id, request.apdu.service, object->id);
    if (transaction == nullptr) return refuse(Error::device_busy);
    order.ticket = transaction->ticket;
    // Remembered like any other end: a copy must not be written after the client has heard of a failure.
    if (!commands_.submit(order)) command_ended(order, Error::device_busy);
    return std::nullopt;
}

// 13.14
Server::Answer Server::subscribe_cov(Request& request) {
    Decoder& in = request.in;
    const std::uint32_t process = in.number(context(0));
    const Object* object = request.node.find(in.object(context(1)));
    const auto wants_confirmed = in.optional_number(context(2));
    const auto lifetime = in.optional_number(context(3));
    if (lifetime && !wants_confirmed) in.fail(Reject::missing_required_parameter);
    if (wants_confirmed > 1U) in.fail(Reject::parameter_out_of_range);
    if (const auto fault = in.finish()) return reject_of(request.apdu.invoke_id, *fault);

    Error error = Error::none;
    if (!wants_confirmed) {  // a cancellation, which succeeds also where there is nothing to cancel
        if (object != nullptr) subscriptions_.cancel(request.path, process, *object);
    } else if (object == nullptr) {
        error = Error::unknown_object;
    } else if (!object->has_value()) {
        error = Error::optional_functionality_not_supported;
    } else if (!subscriptions_.subscribe(request.path, process, request.node, *object, *wants_confirmed != 0,
                                         std::chrono::seconds(lifetime.value_or(0)))) {
        error = Error::no_space_to_add_list_element;
    }
    return result_of(request.apdu.invoke_id, Confirmed::subscribe_cov, error);
}

}  // namespace coilgate::bacnet
